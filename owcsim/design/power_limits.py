"""Holding a modem to the limits on the emitted light, where it is not linear in the symbols."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np
import scipy

from owcsim.arrays import Floats
from owcsim.devices import Emitter
from owcsim.errors import InputError
from owcsim.link.chain.chain import driver_blocks
from owcsim.link.chain.emission import Emission
from owcsim.link.chain.pipeline import shaper_blocks
from owcsim.link.model.block import through
from owcsim.link.model.limits import drive_limits
from owcsim.link.model.link import Link
from owcsim.link.model.pulses import Rect
from owcsim.modems import Cap, Limits, Modem
from owcsim.modems.modem import unwrapped
from owcsim.notes import warn
from owcsim.phrasing import percent

_SLACK = 2e-3  # of the mean, which is measured on a stretch of signal
_DIMMING_ERROR = 0.02


class LimitsError(InputError):
    """A scheme cannot keep to a link's limits."""


def _random_symbols(modem: Modem, rng: np.random.Generator) -> Floats:
    words = max(2**16 // modem.symbols_per_word, 1)
    return modem.modulate(rng.integers(0, 2, words * modem.bits_per_word, dtype=np.uint8))


def typical_drive(link: Link, modem: Modem) -> Floats:
    """Return a long stretch of the drive (A) that `modem` gives."""
    rng, overlapping = np.random.default_rng(0), not isinstance(link.pulse, Rect)
    if (overlapping and modem.symbols_per_word > 1) or isinstance(unwrapped(modem), Cap):
        # Pilots are shuffled, but the order of overlapping pulses changes a bent curve's mean.
        # So does CAP's preamble.
        drive = _random_symbols(modem, rng)
    else:
        drive = modem.pilots(rng, 2**16)
    return through(shaper_blocks(link), drive) if overlapping else drive + drive_limits(link)[1]


def _has_driver(link: Link) -> bool:
    emitter = link.sources[0].emitter
    return bool(emitter.converter_bits or emitter.coupling)


def _emitter_drive(link: Link, modem: Modem) -> Floats:
    """Return `typical_drive` past any DAC and bias tee. Both can add to the mean light."""
    drive = typical_drive(link, modem)
    if not link.sources[0].emitter.coupling:
        return through(driver_blocks(link), drive)
    # Wander follows the order of the symbols. The pilots, which are balanced, give the mean.
    *dac, tee = driver_blocks(link)
    data = through([*shaper_blocks(link), *dac], _random_symbols(modem, np.random.default_rng(0)))
    coupled = tee(data)
    return np.asarray(coupled + (through(dac, drive).mean() - coupled.mean()))


def _mean_light(link: Link, emitter: Emitter, drive: Floats) -> float:
    return float(Emission(emitter.curve, link.current_range)(drive.copy()).mean())


def mean_received_power(link: Link, modem: Modem) -> float:
    """Return the mean power (W) that the symbols of `modem` bring to the detector."""
    drive = _emitter_drive(link, modem)
    return sum(_mean_light(link, s.emitter, drive) * s.path.gain for s in link.sources)


def _overshoot(link: Link, modem: Modem) -> float:
    """Return the largest ratio of an emitter's mean power to its limit, less 1."""
    drive = _emitter_drive(link, modem)
    emitters = {id(source.emitter): source.emitter for source in link.sources}
    return -1 + max(
        _mean_light(link, emitter, drive) / limit
        for emitter in emitters.values()
        if (limit := emitter.average_power_limit) is not None
    )


def _is_nonlinear_and_limited(link: Link) -> bool:
    limited = any(source.emitter.average_power_limit is not None for source in link.sources)
    return limited and (_has_driver(link) or not link.is_linear)


def _check_rounding(link: Link, modem: Modem, overshoot: float) -> None:
    """Refuse a DAC that leaves no signal within the limit. Warn if it misses a dimming level."""
    if not np.ptp(_emitter_drive(link, modem)):
        raise LimitsError(
            "one step of the DAC emits more than the light may average. Raise the transmitter's "
            "converter_bits, or lower max_current, which its levels span"
        )
    if link.sources[0].emitter.exact_average and overshoot < -_DIMMING_ERROR:
        warn(
            "The steps of the DAC can leave a scheme's mean light below the dimming level. Raise "
            "the transmitter's converter_bits."
        )


def fit_modem(link: Link, build: Callable[[Limits], Modem], tolerance: float = 1e-8) -> Modem:
    """Return the modem that `build` makes for the link's limits, or raise a `LimitsError`.

    A curve that bends down emits more than its chord promises, so the modem is given a lower
    average, at which the light itself meets the limit to within `tolerance`. So may a DAC that
    rounds a level up, and a bias tee whose wander is clipped at no light.
    """
    limits = drive_limits(link)[0]
    if limits.exact_average and limits.average >= limits.peak * (1 - 1e-6):
        raise LimitsError("the light must average its peak, which leaves nothing to modulate")
    if not _is_nonlinear_and_limited(link):
        return build(limits)

    slack, tried = _SLACK * _has_driver(link), list[float]()

    @cache
    def at(average: float) -> tuple[Modem, float]:
        modem = build(replace(limits, average=average))
        tried.append(average)
        return modem, _overshoot(link, modem) - slack

    def checked(average: float) -> Modem:
        if link.sources[0].emitter.converter_bits:
            _check_rounding(link, *at(average))
        return at(average)[0]

    most = limits.peak * (1 - 1e-6) if limits.exact_average else limits.average
    if at(most)[1] <= 0:
        return checked(most)
    least = limits.average / 2
    while at(least)[1] > 0:
        if (least := least / 8) < 1e-6 * limits.average:
            raise LimitsError("the bias alone emits more than average_power_limit")
    root = scipy.optimize.brentq(
        lambda x: at(x)[1], least, most, xtol=max(tolerance, slack) * least
    )
    # Behind a DAC the light rises in steps, and the root may lie on the bright side of one.
    return checked(max(x for x in tried if at(x)[1] <= 0) if slack else root)


def modem_at_mean(link: Link, build: Callable[[Limits], Modem], share: float) -> Modem:
    """Return the modem with a fixed DC bias.

    Parameters
    ----------
    link, build
        The link, and what makes a modem for limits on the drive (A).
    share
        The mean drive over the peak, from 0 to 1.

    Raises
    ------
    LimitsError
        Where the mean light would break the average limit.
    """
    limits = drive_limits(link)[0]
    modem = build(Limits(limits.peak, share * limits.peak, exact_average=True))
    if _is_nonlinear_and_limited(link):
        excess, slack = _overshoot(link, modem), _SLACK
    else:
        excess, slack = share * limits.peak / limits.average - 1, 1e-6
    if excess > slack or (limits.exact_average and excess < -slack):
        needed = "must average" if limits.exact_average else "may average"
        raise LimitsError(
            f"a bias of {percent(share)} of the peak emits {1 + excess:.3g} times what the light "
            f'{needed}. Write bias = "auto"'
        )
    return modem
