"""How much light arrives, and what channel does that make?"""

import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from owcsim.decibels import to_db, to_dbm
from owcsim.link import Channel, Link
from owcsim.notes import warn
from owcsim.propagation import Loss, Path
from owcsim.propagation.path import combine
from owcsim.scenario import Scenario, build_link
from owcsim.scenario.network import single_link, single_link_name
from owcsim.studies.result import Result, finite, stored_if
from owcsim.studies.run.dispersion import SampledCir, dispersion
from owcsim.studies.run.margins import SchemeMargin


@dataclass(frozen=True)
class BudgetLine:
    """One step of the link budget.

    Attributes
    ----------
    name
        The loss or gain.
    gain_db, power_dbm
        Its gain in optical dB, and the mean power after it in dBm. None stands for no light.
    """

    name: str
    gain_db: float | None
    power_dbm: float | None


@dataclass(frozen=True, kw_only=True)
class Budget:
    """The link budget. Powers are means, at the average that a symmetric signal would use.

    Attributes
    ----------
    path_gain
        Received over emitted power, for all transmitters together.
    path_gain_error
        Its standard error, where it comes from photon Monte Carlo.
    path_gain_by_reflection
        Direct, after one reflection, and so on. Empty for a measured path.
    rms_delay_spread_s
        In s. Weighted by optical power, for the signal of all transmitters together.
    h2_delay_spread_s
        In s. Weighted by h², on bins of 1 ns.
    path_bandwidth_hz
        In Hz. The electrical −3 dB point of the path alone, where it has one.
    transmitted_power_w, received_power_w
        Optical powers, in W.
    snr_db
        10·log10(gA/σ), in optical dB. None with no light or no noise.
    snr_ceiling_db
        With relative intensity noise (RIN), 10·log10(g/σ1): the peak over its own noise, which no
        power exceeds.
    lines
        The steps from the one power to the other.
    darkness
        Why no light arrives, where none does.
    impulse_response
        The channel impulse response (CIR), where there is multipath.
    """

    path_gain: float
    path_gain_error: float | None = None
    path_gain_by_reflection: tuple[float, ...]
    rms_delay_spread_s: float
    h2_delay_spread_s: float = 0.0
    path_bandwidth_hz: float | None = None
    transmitted_power_w: float
    received_power_w: float
    snr_db: float | None
    snr_ceiling_db: float | None = None
    lines: tuple[BudgetLine, ...]
    darkness: str | None = None
    impulse_response: SampledCir | None = None


@dataclass(frozen=True, kw_only=True)
class BudgetResult(Result):
    """What `budget` returns.

    Attributes
    ----------
    budget
        The link budget.
    channel
        The discrete-time channel Y = gX + √X·Z0 + Z that the devices and the path make.
    schemes
        With `link.target_ber`, each scheme's sensitivity and margin.
    """

    budget: Budget
    channel: Channel
    schemes: tuple[SchemeMargin, ...] = field(default=(), metadata=stored_if(bool))

    def overview(self) -> Sequence[Sequence[str]]:
        keys = ("g", "sigma", "sigma0", "peak", "average")
        return keys, [f"{getattr(self.channel, key):.4g}" for key in keys]


def _lines(power: float, losses: Sequence[Loss]) -> tuple[BudgetLine, ...]:
    lines = []
    for loss in losses:
        power *= loss.gain
        lines.append(BudgetLine(loss.name, finite(to_db(loss.gain)), finite(to_dbm(power))))
    return tuple(lines)


def _overall_path(link: Link, shares: Sequence[float]) -> Path:
    """Return the sources' paths as one, where each of a source's emitters sends its share."""
    paths = []
    for source, share in zip(link.sources, shares, strict=True):
        first, *rest = source.path.losses
        paths.append(replace(source.path, losses=(Loss(first.name, share * first.gain), *rest)))
    return combine(paths)


def link_budget(link: Link, channel: Channel) -> Budget:
    """Return the budget of `link`, whose derived channel is `channel`."""
    peaks = [source.emitter.curve.powers[-1] for source in link.sources]
    total = sum(peak * s.path.emitters for peak, s in zip(peaks, link.sources, strict=True))
    path = _overall_path(link, [peak / total for peak in peaks])
    sent = total * (channel.limits.centre + channel.bias) / link.current_range
    darkness = None
    if path.gain == 0:
        darkness = path.darkness or "the path loses all of it"
        warn(f"No light reaches the receiver: {darkness}.")
    unfiltered = [source.path.unfiltered_gain for source in link.sources]
    snr = channel.g * channel.peak / channel.sigma if channel.sigma else math.inf
    spread = dispersion(link, sum(map(operator.mul, peaks, unfiltered)) / total)
    return Budget(
        path_gain=path.gain,
        path_gain_error=path.gain * path.relative_error or None,
        path_gain_by_reflection=tuple(path.gain * share for share in path.reflection_shares),
        rms_delay_spread_s=spread.rms_delay_spread,
        h2_delay_spread_s=spread.h2_delay_spread,
        path_bandwidth_hz=spread.bandwidth,
        transmitted_power_w=sent,
        received_power_w=sent * path.gain,
        snr_db=finite(to_db(snr)),
        snr_ceiling_db=to_db(channel.g / channel.sigma1) if channel.sigma1 else None,
        lines=_lines(sent, path.losses),
        darkness=darkness,
        impulse_response=spread.cir,
    )


def only_link(scenario: Scenario) -> Link:
    """Return the link to the first receiver."""
    if scenario.link.cooperation is not None:
        name = single_link_name(scenario)
        warn(f"This is the link {name}. For link.cooperation as a whole, use `owcsim run`.")
        return single_link(scenario)
    if len(scenario.receiver) > 1:
        warn("Only the first receiver is evaluated.")
    return build_link(scenario)
