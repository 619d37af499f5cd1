"""The path's gain against time, over that of the budget."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from owcsim.arrays import Floats
from owcsim.decibels import to_db
from owcsim.errors import InputError
from owcsim.link.model.seeds import random_stream
from owcsim.notes import assume, warn
from owcsim.phrasing import si
from owcsim.propagation import Path
from owcsim.propagation.fading.process import STEPS_IN_COHERENCE_TIME, CorrelatedFade, FadeProcess
from owcsim.scenario import Scenario
from owcsim.scenario.build import build_sources
from owcsim.scenario.drawn_beam import Drawing, DrawnAperture
from owcsim.scenario.keys.medium import Fluctuations
from owcsim.scenario.keys.timeline import TimelineKeys
from owcsim.scenario.schema import MEDIA
from owcsim.studies.result import Progress
from owcsim.studies.run.fading import fade_parts, fading_ends, fluctuations

PLOTTED_STEPS = 600
_STRIDE = 0.02  # m
_PLACES_AT_ONCE = 512
_MAX_PLACES, _MAX_STEPS = 10**7, 10**11
_FAINTEST = 1e-12
_FRAMES = 6  # of wave optics, in a coherence time


@dataclass(frozen=True, kw_only=True)
class GainProcess:
    """`count` gains over a `duration` (s). Each call of `take` gives so many more."""

    duration: float
    count: int
    take: Callable[[int], Floats]
    values: Floats
    """With `weights`, the distribution of the gain."""
    weights: Floats
    coherence_time: float | None = None

    @property
    def step(self) -> float:
        """The time (s) from one gain to the next."""
        return self.duration / self.count

    @property
    def range_db(self) -> tuple[float, float]:
        """The range outside which the gain is next to never found, or is next to nothing."""
        met = np.maximum(self.values[self.weights > 1e-12], _FAINTEST)
        return to_db(met.min()), to_db(met.max())


def count_steps(
    scenario: Scenario, keys: TimelineKeys, duration: float, fine: float, most: int = _MAX_STEPS
) -> int:
    """Return the number of steps, where one of `fine` (s) would follow the gain."""
    if keys.time_step is not None and keys.time_step > 3 * fine:
        warn(f"time_step is too long to follow the gain, which needs about {si(fine, 's')}.")
    count = math.ceil(duration / (keys.time_step or fine) / PLOTTED_STEPS - 1e-9) * PLOTTED_STEPS
    if count > most:
        raise InputError(
            f"{scenario.origin.label}, timeline: the duration is {count:.2g} steps, and at most "
            f"{most:.0e} can be taken. Shorten it, or lengthen time_step."
        )
    return max(count, PLOTTED_STEPS)


def varying_parts(scenario: Scenario, found: Fluctuations) -> tuple[CorrelatedFade, ...]:
    """Return the independent parts of a fade, each with its coherence time."""
    table, parts = scenario.given(*MEDIA), fade_parts(scenario, found)
    if faults := [
        f"{scenario.origin.label}, {table}: {key} is missing, and the timeline needs to know how "
        'fast the gain changes. Write a time, such as "10 ms".'
        for key, part in parts.items()
        if part is None
    ]:
        raise InputError(*faults)
    return tuple(filter(None, parts.values()))


def _frozen_flow(
    scenario: Scenario, drawn: DrawnAperture, duration: float, drawing: Drawing
) -> tuple[Floats, float]:
    """Return wave optics' gains in time, and the time (s) between them."""
    keys, beam = scenario.free_space, drawn.beam
    assert keys is not None
    turbulence, jitter = keys.coherence_times(*fading_ends(scenario))
    assert turbulence is not None
    aperture = 2 * beam.targets[0].aperture.radius
    wind = keys.cross_wind(beam.path.turbulence, beam.path.beam.wavelength, aperture)
    finest = max(aperture, _FRAMES * beam.grid.last_pixel) / wind
    jitter = jitter if jitter and beam.grid.whole_beam else None
    frame = min(turbulence, finest, jitter or math.inf) / _FRAMES
    frames = math.ceil(duration / frame) + 1
    gains = beam.series(wind * frame, frames, (jitter or turbulence) / frame, drawing)
    assume("The wind carries the phase screens of wave optics across the beam, as frozen flow.")
    if gains.size < frames:
        warn(
            f"Wave optics gave {si(gains.size * frame, 's')} of gains, which are played back and "
            "forth to fill the timeline. More free_space.draws make them last longer."
        )
    return drawn.scale * gains, frame


def _replayed(gains: Floats, stride: float) -> Callable[[int], Floats]:
    """Return a `take` that moves `stride` through `gains` at each step, and turns at their ends."""
    done, last = 0, gains.size - 1

    def take(count: int) -> Floats:
        nonlocal done
        places, done = stride * np.arange(done, done + count), done + count
        return np.asarray(
            np.interp(last - np.abs(places % (2 * last) - last), np.arange(last + 1), gains)
        )

    return take


def _fading(
    scenario: Scenario, keys: TimelineKeys, duration: float, found: Fluctuations, drawing: Drawing
) -> GainProcess:
    parts = varying_parts(scenario, found)
    times = [time for part in parts for time in part.times]
    if duration < 100 * max(times):
        warn(
            f"The timeline spans only {duration / max(times):.2g} coherence times, so another seed "
            "may give quite other figures. Lengthen timeline.duration."
        )
    fine, flow = min(times) / STEPS_IN_COHERENCE_TIME, None
    if found.drawn is not None:
        flow = _frozen_flow(scenario, found.drawn, duration, drawing)
        fine, parts, times = min(fine, flow[1]), parts[1:], [*times, _FRAMES * flow[1]]
    count = count_steps(scenario, keys, duration, fine)
    process = FadeProcess(parts, duration / count, random_stream(scenario.seed, 0))
    drawn = _replayed(flow[0], duration / count / flow[1]) if flow else np.ones
    values, weights = found.fade.rule()
    return GainProcess(
        duration=duration,
        count=count,
        take=lambda size: process(size) * drawn(size),
        values=values,
        weights=weights,
        coherence_time=min(times),
    )


def _from_samples(gains: Floats, duration: float) -> GainProcess:
    left = [gains]

    def take(count: int) -> Floats:
        taken, left[0] = left[0][:count], left[0][count:]
        return taken

    weights = np.full(gains.size, 1 / gains.size)
    return GainProcess(
        duration=duration, count=gains.size, take=take, values=gains, weights=weights
    )


def _walk(scenario: Scenario, keys: TimelineKeys, duration: float, progress: Progress) -> Floats:
    room, lamps, receiver = scenario.room, scenario.transmitter, scenario.receiver[0]
    assert room is not None
    assert receiver.position is not None
    count = count_steps(scenario, keys, duration, _STRIDE / keys.fastest, _MAX_PLACES)
    powers = [s.peak_received_power for s in build_sources(scenario, 0, [Path(())] * len(lamps))]
    reference = float(room.gains(lamps, receiver, np.array([receiver.position]))[0] @ powers)
    if reference == 0:
        raise InputError(
            f"{scenario.origin.label}, receiver: no light reaches its position, where the schemes "
            "are set up. Start it in the light, and let timeline.route lead it into the dark."
        )
    assume("Motion changes the gain alone. The CIR stays that of the receiver's position.")
    gains = np.empty(count)
    for start in range(0, count, _PLACES_AT_ONCE):
        progress("Walking", start / count)
        times = np.arange(start, min(start + _PLACES_AT_ONCE, count)) * duration / count
        people = np.stack([w.corners(times) for w in keys.walker], axis=1) if keys.walker else None
        places = keys.receiver_places(receiver.position, times)
        gains[start:][: times.size] = room.gains(lamps, receiver, places, people) @ powers
    return gains / reference


def warn_of_unused_keys(scenario: Scenario) -> None:
    """Warn of the medium's keys that only `owcsim run` reads."""
    if scenario.free_space is not None:
        reason = "the timeline stays in the scenario's own weather. `owcsim run` uses it"
        scenario.free_space.warn_of_idle("free_space", "weather", "gain_range", reason=reason)


def gain_process(
    scenario: Scenario, keys: TimelineKeys, workers: int | None, progress: Progress
) -> GainProcess:
    """Return the gain between ends that stay put or walk: fading, shadowed, or steady."""
    duration = keys.duration or scenario.medium.TIMELINE_DURATION
    if (found := fluctuations(scenario, workers, progress)) is not None:
        return _fading(scenario, keys, duration, found, Drawing(scenario.seed, workers, progress))
    if keys.fastest:
        return _from_samples(_walk(scenario, keys, duration, progress), duration)
    assume("The gain is steady.")
    keys.warn_of_idle("timeline", "time_step", "margin", "fade_depth", reason="the gain is steady")
    return _from_samples(np.ones(PLOTTED_STEPS), duration)
