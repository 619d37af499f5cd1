"""The gain over a satellite's passes, which the timeline follows one after another."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from owcsim import notes
from owcsim.arrays import Floats
from owcsim.errors import InputError
from owcsim.link.model.seeds import random_stream
from owcsim.propagation import Path
from owcsim.propagation.fading.process import STEPS_IN_COHERENCE_TIME, CorrelatedFade, FadeProcess
from owcsim.propagation.orbits import Pass, Sight
from owcsim.scenario import Scenario
from owcsim.scenario.build import build_sources
from owcsim.scenario.keys.course import SEARCHED
from owcsim.scenario.keys.timeline import TimelineKeys
from owcsim.scenario.keys.wave_optics import WAVE_OPTICS
from owcsim.studies.result import Progress
from owcsim.studies.run.fading import fluctuations
from owcsim.studies.timeline.gain_process import GainProcess, count_steps, varying_parts
from owcsim.studies.timeline.results import PassVolume

_STRETCHES = 24  # of a pass, in each of which the fades keep their statistics
_POINTS = 4  # in a stretch, at which the steady gain is worked out
_BIN = 0.005  # in ln of the gain
_DARK = -60.0


@dataclass(frozen=True, eq=False)
class Contact:
    """One pass: ln of its steady gain at even times, and the fade's parts in each stretch."""

    orbit: Pass
    log_gains: Floats
    parts: Sequence[tuple[CorrelatedFade, ...]]

    def distribution(self) -> tuple[Floats, Floats]:
        """Return gains, and the time (s) that is spent at each."""
        logs, times = [], []
        steady = (self.log_gains[1:] + self.log_gains[:-1]).reshape(_STRETCHES, -1) / 2
        for own, parts in zip(steady, self.parts, strict=True):
            weights = np.full(own.size, self.orbit.duration / steady.size)
            for gains, chances in (part.fade.rule() for part in parts):
                faded = np.add.outer(own, np.log(np.maximum(gains, math.exp(_DARK))))
                own, weights = _binned(faded, np.outer(weights, chances))
            logs.append(own)
            times.append(weights)
        merged, spent = _binned(np.concatenate(logs), np.concatenate(times))
        return np.exp(merged), spent


def _binned(logs: Floats, weights: Floats) -> tuple[Floats, Floats]:
    bins, which = np.unique(np.round(logs.ravel() / _BIN), return_inverse=True)
    return _BIN * bins, np.bincount(which, weights.ravel()).astype(float)


def _moment(scenario: Scenario, sight: Sight) -> Scenario:
    assert scenario.free_space is not None
    return scenario.model_copy(update={"free_space": scenario.free_space.toward(sight)})


def _light(scenario: Scenario, powers: Sequence[float]) -> float:
    paths = scenario.medium.build_paths(scenario.transmitter, scenario.receiver[0])
    return max(float(np.dot([path.gain for path in paths], powers)), 1e-300)


def _parts(scenario: Scenario, sight: Sight) -> tuple[CorrelatedFade, ...]:
    moment = _moment(scenario, sight)
    found = fluctuations(moment)
    return varying_parts(moment, found) if found else ()


def _contact(scenario: Scenario, orbit: Pass) -> Contact:
    sights = [
        Sight(*each)
        for each in np.transpose(
            orbit.sight(np.linspace(0, orbit.duration, _STRETCHES * _POINTS + 1))
        )
    ]
    middles = sights[_POINTS // 2 :: _POINTS]
    with notes.collect():
        unit = [Path(())] * len(scenario.transmitter)
        powers = [source.peak_received_power for source in build_sources(scenario, 0, unit)]
        lights = [_light(_moment(scenario, sight), powers) for sight in sights]
        parts = [_parts(scenario, sight) for sight in middles]
    # The notes of the lowest stretch stand for all.
    _parts(scenario, min(middles, key=lambda sight: float(sight.elevation)))
    return Contact(orbit, np.log(lights) - math.log(_light(scenario, powers)), parts)


def _orbits(scenario: Scenario, keys: TimelineKeys) -> Sequence[Pass]:
    medium, where = scenario.free_space, f"{scenario.origin.label}, free_space"
    assert medium is not None
    if medium.turbulence == WAVE_OPTICS:
        raise InputError(
            f'{where}: turbulence = "{WAVE_OPTICS}" is too slow to follow a pass. Write "auto", '
            "or let `owcsim run` simulate the top of the pass."
        )
    if medium.two_line_elements is None:
        keys.warn_of_idle("timeline", "duration", reason="the timeline lasts for the pass")
    try:
        found = medium.passes(keys.duration)
    except ValueError as error:
        raise InputError(
            f"{where}: two_line_elements {error}, or lengthen timeline.duration."
        ) from None
    if keys.duration is None and found[0].duration >= SEARCHED:
        raise InputError(f"{where}: the satellite does not set. Give timeline.duration.")
    return found


class Passes:
    """The passes that a scenario's timeline follows, with the time between them left out.

    Attributes
    ----------
    gains
        The gain over that of the budget.
    ends
        The step at which each pass ends.
    """

    def __init__(self, scenario: Scenario, keys: TimelineKeys, progress: Progress) -> None:
        orbits, self.contacts = _orbits(scenario, keys), []
        for index, orbit in enumerate(orbits):
            progress("Passes", index / len(orbits))
            self.contacts.append(_contact(scenario, orbit))
        notes.assume(
            "Over a pass, the range and the elevation set the steady gain and the fades. The sky's "
            "light stays the same, and frames fly for the mean range."
        )
        if len(orbits) > 1:
            notes.assume("The passes follow one another directly. No traffic arrives between them.")
        self.distributions = [contact.distribution() for contact in self.contacts]
        self._edges = np.append(0, np.cumsum([orbit.duration for orbit in orbits]))
        duration = float(self._edges[-1])
        times = [t for c in self.contacts for parts in c.parts for p in parts for t in p.times]
        slowest = min(orbit.duration for orbit in orbits) / 60
        fine = min([slowest, *times]) / STEPS_IN_COHERENCE_TIME
        count = count_steps(scenario, keys, duration, fine)
        self.ends = np.round(self._edges[1:] / duration * count).astype(int).tolist()
        values, spent = map(np.concatenate, zip(*self.distributions, strict=True))
        self.gains = GainProcess(
            duration=duration,
            count=count,
            take=self._taker(duration / count, scenario.seed),
            values=values,
            weights=spent / duration,
            coherence_time=min(times, default=None),
        )

    def _taker(self, step: float, seed: int) -> Callable[[int], Floats]:
        shares = np.linspace(0, 1, _STRETCHES * _POINTS + 1)
        known = self._edges[:-1, None] + np.outer(np.diff(self._edges), shares)
        logs, starts = np.ravel([c.log_gains for c in self.contacts]), known[:, :-1:_POINTS].ravel()
        parts = [each for contact in self.contacts for each in contact.parts]
        processes: dict[int, FadeProcess] = {}
        done = 0

        def take(count: int) -> Floats:
            nonlocal done
            times, done = step * (np.arange(done, done + count) + 0.5), done + count
            fades = []
            for index, size in zip(
                *np.unique(np.searchsorted(starts, times) - 1, return_counts=True), strict=True
            ):
                if index not in processes:
                    processes.clear()
                    processes[index] = FadeProcess(
                        parts[index], step, random_stream(seed, 0, index)
                    )
                fades.append(processes[index](size))
            return np.asarray(np.concatenate(fades) * np.exp(np.interp(times, known.ravel(), logs)))

        return take

    def sights(self, times: Floats) -> Sight:
        """Return the satellite at `times` (s) of the timeline, which rise."""
        parts = np.split(times, np.searchsorted(times, self._edges[1:-1]))
        seen = [
            contact.orbit.sight(part - start)
            for contact, part, start in zip(self.contacts, parts, self._edges, strict=False)
            if part.size
        ]
        return Sight(*np.concatenate(seen, axis=1))

    def volume(self, index: int, adaptive: float, fixed: float, capacity: float) -> PassVolume:
        """Return a pass's figures, from the delivered bits and its mean capacity (bit/s)."""
        orbit = self.contacts[index].orbit

        def utc(time: float) -> str | None:
            if orbit.start is None:
                return None
            return f"{orbit.start + timedelta(seconds=time + 0.5):%Y-%m-%dT%H:%M:%SZ}"

        return PassVolume(
            start_utc=utc(0),
            end_utc=utc(orbit.duration),
            duration_s=orbit.duration,
            highest_elevation_rad=float(orbit.top.elevation),
            least_range_m=float(orbit.top.range),
            point_ahead_rad=float(orbit.top.point_ahead),
            data_volume_bits=adaptive,
            fixed_data_volume_bits=fixed,
            capacity_volume_bits=capacity * orbit.duration,
        )
