"""The outage, the diversity gain and the availability of several apertures or users."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, cached_property, partial
from itertools import pairwise

import numpy as np
import scipy

from owcsim.arrays import Floats
from owcsim.decibels import from_db, to_db
from owcsim.notes import assume, collect, warn
from owcsim.propagation.fading import Fade
from owcsim.propagation.fading.joint import JointFade
from owcsim.propagation.fading.sampling import FadeSample
from owcsim.scenario import Scenario
from owcsim.scenario.keys.cooperation import TWO_USERS
from owcsim.scenario.network import device_names
from owcsim.studies.result import finite
from owcsim.studies.run.availability import Availability, WeatherGains
from owcsim.studies.run.cooperation.bounds import NetworkBounds
from owcsim.studies.run.cooperation.caveats import receiver_shortcoming
from owcsim.studies.run.cooperation.theory import network_theory
from owcsim.studies.run.fading import (
    ALLOWED_OUTAGE,
    LEAST_OUTAGE,
    Fading,
    GainCurve,
    beam_fluctuations,
    fade_statistics,
)
from owcsim.studies.run.link_capacity import CapacityEntry
from owcsim.studies.run.wave_optics import warn_of_fitted_tail

Rate = Callable[[Floats], Floats]
"""From fades[..., receiver, transmitter] to nats a symbol."""

_OF_A_RATE = (
    *("outage_probability", "outage_probability_low", "outage_capacity_bps"),
    "outage_capacity_high_bps",
    *("fade_margin_db", "required_fade_margin_db", "curve"),
)
_STANDARD_ERRORS = 3  # Student's t with 7 degrees of freedom stays within them 98 % of the time
_STEPS_DB = 0, 10, 30, 70, 120, 300
_RIVALS = 4  # the paths that may be the best one, by their SNR in a fade


class FadedNetwork:
    """A network, and fades that stand for all that it meets.

    Parameters
    ----------
    scenario, bounds
        What is asked, and the network's capacity at any gains.
    fade
        The paths' joint distribution, or None where they are steady.
    """

    def __init__(self, scenario: Scenario, bounds: NetworkBounds, fade: JointFade | None) -> None:
        self._scenario, self._bounds, self._fade = scenario, bounds, fade
        self._upper_bound_only = any(map(receiver_shortcoming, bounds.network.links))

    @cached_property
    def _sample(self) -> FadeSample:
        assert self._fade is not None
        return FadeSample.of(self._fade)

    def _user_rate(self, fades: Floats, upper: bool, user: int) -> Floats:
        """Return a user's capacity with the other silent, or at the lower end its half in TDMA."""
        return self._bounds.alone(fades, upper, user) / (1 if upper else 2)

    def _rate(self, fades: Floats, upper: bool = False) -> Floats:
        """Return an end of the capacity, of the secrecy capacity, or of what two users each get."""
        if self._bounds.mode in TWO_USERS:
            return np.minimum(*(self._user_rate(fades, upper, user) for user in (0, 1)))
        return self._bounds.capacity(fades, upper)

    def _quantile(self, rate: Rate, nats: Floats, probability: float) -> float:
        """Return the outage capacity (nats) of a `rate`, which is `nats` in the first sample."""
        sample = self._sample.focused(nats <= self._sample.quantile(nats, probability))
        return sample.quantile(rate(sample.gains), probability)

    def _gain_for(self, rate: Rate, nats: float) -> float:
        """Return the steady gain (dB) at which `rate` is `nats`. It is infinite if none is."""
        excess = cache(lambda level: float(rate(from_db(level) * self._bounds.steady)) - nats)
        sign = -1 if excess(0) > 0 else 1
        for near, far in pairwise(_STEPS_DB):
            if sign * excess(sign * far) > 0:
                return float(scipy.optimize.brentq(excess, sign * near, sign * far, xtol=1e-3))
        return sign * math.inf

    def _outage(self, rate: Rate, nats: Floats, target: float, side: int) -> float:
        """Return P(`rate` < `target`), moved to one `side` by its sampling error."""
        sample = self._sample.focused(nats < target)
        outage, error = sample.probability(rate(sample.gains) < target)
        if side * _STANDARD_ERRORS * error > outage / 2 > LEAST_OUTAGE:
            warn("Few of the sampled fades cause an outage, so even its bracket is rough.")
        return min(max(outage + side * _STANDARD_ERRORS * error, 0.0), 1.0)

    def _curve(self, rate: Rate, lower: Floats) -> GainCurve | None:
        """Return the distribution of the gain that, on all paths, would give each fade's rate."""
        ends = [self._gain_for(rate, self._sample.quantile(lower, p)) for p in (1e-10, 0.9986)]
        if not ends[0] < ends[1] < math.inf:
            return None
        levels = np.linspace(max(ends[0], -150), ends[1], 95)
        steady = rate(from_db(levels)[:, None, None] * self._bounds.steady)
        below = [self._sample.probability(lower < nats)[0] for nats in steady]
        return GainCurve(tuple(levels.tolist()), tuple(below))

    def _figures(self, rate: Callable[..., Floats], allowed: float, curve: bool = False) -> Fading:
        """Return the figures of a `rate`, a function of the fades and of `upper`."""
        lower, upper = partial(rate, upper=self._upper_bound_only), partial(rate, upper=True)
        nats, unit = lower(self._sample.gains), self._bounds.bps_per_nat
        kept = self._quantile(lower, nats, allowed)
        most_nats = upper(self._sample.gains)
        entry = Fading(
            upper_bound_only=self._upper_bound_only,
            outage_capacity_bps=kept * unit,
            outage_capacity_high_bps=max(self._quantile(upper, most_nats, allowed), kept) * unit,
        )
        if target := self._scenario.link.target_rate:
            most = self._outage(lower, nats, target / unit, 1)
            least = self._outage(upper, most_nats, target / unit, -1)
            entry = replace(entry, outage_probability_low=min(least, most), outage_probability=most)
        if self._bounds.mode == "wiretap":  # secrecy does not grow with a gain that both share
            return entry
        return replace(
            entry,
            fade_margin_db=finite(-self._gain_for(lower, target / unit)) if target else None,
            required_fade_margin_db=finite(-self._gain_for(lower, kept)),
            curve=self._curve(lower, nats) if curve else None,
        )

    def _ergodic(self) -> CapacityEntry:
        ends = (self._bounds.capacity(self._sample.gains, upper) for upper in (False, True))
        lower, upper = map(self._sample.mean, ends)
        lower, unit = min(lower, upper) * (not self._upper_bound_only), self._bounds.bps_per_nat
        return CapacityEntry(lower, upper, lower * unit, upper * unit)

    def _one_path(self, path: tuple[int, int]) -> Rate:
        """Return the rate of the path (receiver, transmitter), with all others dark."""
        lit, inputs = np.zeros_like(self._bounds.steady), self._bounds.channel.peaks.size
        lit[path] = 1
        return lambda fades: self._bounds.end(fades * lit, False, [path[0]], [path[1] % inputs])

    def _best_path(self, fade: JointFade, allowed: float) -> tuple[int, int]:
        """Return the receiver and the transmitter that alone have the highest outage capacity."""

        @cache
        def depth(marginal: Fade) -> float:
            return float(marginal.ppf(allowed))

        paths = [(r, t) for r in range(fade.shape[0]) for t in range(fade.shape[1])]
        depths = np.reshape([depth(fade.marginal(*path)) for path in paths], fade.shape)
        rivals = sorted(paths, key=lambda path: -fade.strengths[path] * depths[path])[:_RIVALS]
        return max(rivals, key=lambda path: float(self._one_path(path)(depths)))

    def _with_diversity(self, entry: Fading, path: tuple[int, int], depth_db: float) -> Fading:
        """Add the light that `path`, faded by `depth_db`, lacks to match one signal on all."""

        def combined(fades: Floats) -> Floats:
            return self._bounds.rates(fades)["combining"]

        kept = self._quantile(combined, combined(self._sample.gains), entry.allowed_outage or 0.0)
        alone, steady = self._one_path(path), combined(self._bounds.steady)
        return replace(
            entry,
            diversity_gain_db=finite(self._gain_for(alone, kept) + depth_db),
            array_gain_db=finite(self._gain_for(alone, float(steady))),
        )

    def _under_fades(self, fade: JointFade) -> Fading:
        scenario, mode = self._scenario, self._bounds.mode
        allowed = scenario.medium.target_outage or ALLOWED_OUTAGE
        receiver, transmitter = path = self._best_path(fade, allowed)
        with collect():
            found = beam_fluctuations(scenario, transmitter)[receiver]
        assert found is not None
        single = fade_statistics(found, allowed)
        figures = self._figures(self._rate, allowed, curve=True)
        names = (
            device_names(scenario, "transmitter")[transmitter],
            device_names(scenario, "receiver")[receiver],
        )
        entry = replace(
            single,
            best_path='from "{}" to "{}"'.format(*names),
            best_path_curve=single.curve,
            ergodic=(ergodic := self._ergodic()),
            ergodic_capacity_csit_bps=ergodic.upper_bps
            if self._upper_bound_only
            else ergodic.lower_bps,
            **{name: getattr(figures, name) for name in _OF_A_RATE},
        )
        outage = entry.outage_probability
        if (
            (drawn := entry.wave_optics)
            and outage is not None
            and outage < drawn.resolved_probability
        ):
            warn_of_fitted_tail("The outage at the target rate", drawn.resolved_probability)
        if mode in TWO_USERS:
            users = (self._figures(partial(self._user_rate, user=u), allowed) for u in (0, 1))
            return replace(entry, users=tuple(users))
        if mode == "wiretap" or self._upper_bound_only:
            return entry
        return self._with_diversity(entry, path, single.required_fade_margin_db or 0.0)

    def _compound_capacity(self, levels_db: Sequence[float]) -> CapacityEntry:
        """Return the bracket at the least gain, against an eavesdropper at the greatest."""
        least, most = from_db(np.sort(levels_db))
        gain = np.array([[least], [most]]) if self._bounds.mode == "wiretap" else least
        with collect():
            return network_theory(self._bounds, gain).capacity

    def fading(self) -> Fading | None:
        """Return the rates under fading and over `gain_range`, or None with neither.

        In a fade H the capacity lies between the ends that `NetworkBounds` gives, so the outage
        P(C(H) < R) lies between theirs. The diversity gain is the optical dB that the best single
        path lacks to match the outage capacity of one signal on all paths, combined by MRC.
        """
        levels_db, entry = self._scenario.medium.compound_range_db, None
        if self._fade is not None:
            assume("The receivers know each fade, and a fade outlasts a frame.")
            if self._bounds.mode not in ("simo", "miso"):
                assume(
                    "For the rates under fading, the signalling may be chosen to suit each fade."
                )
            entry = self._under_fades(self._fade)
        bound = self._upper_bound_only
        if levels_db is not None:
            worst = self._compound_capacity(levels_db)
            entry = replace(
                entry or Fading(),
                compound_capacity_bps=worst.upper_bps if bound else worst.lower_bps,
                compound_capacity_high_bps=worst.upper_bps,
            )
        rate = self._bounds.network.symbol_rate
        return entry and replace(entry, symbol_rate_hz=rate, upper_bound_only=bound)

    def _shares(self, weather: WeatherGains, nats: Floats, upper: bool) -> Floats:
        """Return the share of the time for which an end reaches each of the rates `nats`.

        The gain falls from the clearest weather's, 1 dB at a time. Where a fade's rate crosses one
        of `nats`, that fade loses, or regains, all the time in worse weather.
        """
        fades, weights = self._bounds.steady[None], np.ones(1)
        if self._fade is not None:  # two batches are enough for a share of the time
            fades, weights = self._sample.gains[:2], self._sample.weights[:2].ravel()
        order = np.argsort(weather.gains)
        levels, worse = to_db(weather.gains[order]), np.append(0, weather.weights[order].cumsum())

        def excess(level: float) -> Floats:
            return np.asarray(
                np.log2(1 + self._rate(from_db(level) * fades, upper).ravel() / nats[:, None]) - 1
            )

        above = excess(levels[-1])
        shares = (above >= 0) @ weights
        for level in np.arange(levels[-1] - 1, levels[0] - 1, -1.0):
            below = excess(level)
            rate, fade = crossed = np.nonzero((above >= 0) != (below >= 0))
            at = level + below[crossed] / (below[crossed] - above[crossed])
            time = np.where(below[crossed] >= 0, 1, -1) * worse[np.searchsorted(levels, at)]
            shares += np.bincount(rate, weights[fade] * time, nats.size)
            if (above := below).max() < 0 and level < levels[-1] - 40:
                break
        return np.asarray(shares / weights.sum())

    def availability(self) -> Availability | None:
        """Return the share of the time that each rate is achieved, or None without records."""
        if (weather := WeatherGains.of(self._scenario, self._fade is not None)) is None:
            return None
        assume("With link.cooperation the availability is that of ideal codes, not of the schemes.")
        unit, clearest = self._bounds.bps_per_nat, weather.gains.max() * self._bounds.steady
        rates, bound = weather.rates(float(self._rate(clearest)) * unit), self._upper_bound_only

        def shares(upper: bool) -> dict[float, float]:
            found = self._shares(weather, np.array(rates) / unit, upper).tolist() if rates else []
            return dict(zip(rates, found, strict=True))

        symbol_rate = self._bounds.network.symbol_rate
        return weather.availability(
            symbol_rate, shares(bound), None if bound else shares(True), bound
        )
