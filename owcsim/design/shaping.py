"""Probabilistic constellation shaping (PCS) of PAM: the order, FEC and probabilities together."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import scipy

from owcsim import capacity, notes
from owcsim.arrays import Floats
from owcsim.coding.ldpc import LENGTH
from owcsim.coding.registry import CodeSpec
from owcsim.decibels import from_db
from owcsim.design.fec import with_code
from owcsim.design.power_limits import LimitsError
from owcsim.design.spec import SchemeSpec
from owcsim.link import Link, derive_channel
from owcsim.link.analytic.closed_forms import is_flat_gaussian
from owcsim.link.model.timing import recover_timing
from owcsim.link.monte_carlo.probe import Probe
from owcsim.modems import FlatChannel, Limits, Modem
from owcsim.modems.shaped_input import Design, ShapedInput, equivocation

_ORDERS = tuple(2**bits for bits in range(1, 11))
_TARGET_FER = 0.01
_MIN_EQUIVOCATION = 0.02  # bits a symbol of equivocation, which a probe shows to about a tenth
_MARGINS = -10.0, 60.0
_FEW_POINTS_UP_TO = 16  # gA/σ


@dataclass(frozen=True)
class _Choice:
    design: Design
    fec: CodeSpec | None
    rate: float
    """Bits a symbol that should arrive."""


def _attenuated(channel: FlatChannel, margin: float) -> FlatChannel:
    return replace(channel, g=channel.g * from_db(-margin))


@lru_cache(maxsize=16)
def _capacity_input(limits: Limits, channel: FlatChannel) -> tuple[Floats, Floats]:
    with notes.collect():
        found = capacity.signal_dependent(
            limits.peak,
            limits.average,
            channel.g,
            channel.sigma,
            sigma0=channel.sigma0,
            exact_average=limits.exact_average,
            tolerance=1e-5,
        )
    return found.points, found.probabilities


def _max_gmi_design(inputs: ShapedInput) -> Design:
    """Return the best of evenly spaced levels, or the input that achieves capacity.

    Once that has many points, they lie too close together for a receiver of single bits.
    """
    design, channel = inputs.most_informative(), inputs.channel
    few = 0 < channel.g * inputs.limits.peak < _FEW_POINTS_UP_TO * channel.sigma
    if inputs.family == "capacity" and few and inputs.order > 2:
        points, probabilities = _capacity_input(inputs.limits, channel)
        if 2 <= points.size <= inputs.order:
            achieving = inputs.with_input(points, probabilities)
            return achieving if achieving.information > design.information else design
    return design


def _design(inputs: ShapedInput, fec: CodeSpec | None, ideal: bool) -> _Choice:
    """Return the best design for a code, for no code, or for an `ideal` one."""
    width = inputs.order.bit_length() - 1
    if fec is None:
        # A matcher loses about order·log(symbols)/(2·symbols) bits a symbol.
        inputs = replace(inputs, symbols=min(max(512 * inputs.order, 2**12), 2**15))
        if ideal:
            design = _max_gmi_design(inputs)
            return _Choice(design, None, design.information)
        # A wrong bit brings about four bits of equivocation.
        codewords, tolerable = 1, 4 * _TARGET_FER / inputs.symbols
    else:
        length, payload = fec.shape
        codewords = max(min(max(24 * inputs.order * width, LENGTH), 4 * LENGTH) // length, 1)
        symbols, parity = codewords * length // width, codewords * (length - payload)
        if symbols > 2**16 or parity > symbols * width - 8:
            raise LimitsError(f"{fec.name} does not fit a shaped word of {inputs.order} levels")
        inputs = replace(inputs, symbols=symbols, uniform_bits=parity)
        tolerable = width * fec.fer_model.max_equivocation(_TARGET_FER / codewords)
    if (richest := inputs.richest(tolerable)) is None:
        return _Choice(replace(inputs, family="geometric").most_informative(), fec, 0.0)
    matched = richest.modem.shaping.matched_bits / inputs.symbols
    return _Choice(
        richest, fec, matched * (1 - _TARGET_FER * min(richest.equivocation / tolerable, 1))
    )


def _orders_to_try(limits: Limits, channel: FlatChannel) -> list[int]:
    """Return the orders that can space their levels from about 1 to 12 σ apart."""
    room = min(limits.centre, limits.peak - limits.centre)
    unit = math.sqrt(float(channel.variance(limits.centre))) / (channel.g or 1e-200)
    widest, narrowest = min(limits.peak, 12 * room), 2 * room
    orders = [m for m in _ORDERS if narrowest / 12 <= unit * (m - 1) <= widest / 1.1]
    return orders or [_ORDERS[0] if unit > narrowest / 12 else _ORDERS[-1]]


def _best(spec: SchemeSpec, limits: Limits, channel: FlatChannel) -> _Choice:
    """Return the best order and code. Past eight levels, geometric probabilities rank them well."""
    candidates: list[CodeSpec | None] = [spec.fec]
    if spec.code == "auto":
        candidates += spec.code_settings.ldpc_family()
    choices = []
    for levels in _orders_to_try(limits, channel) if spec.levels == "auto" else [spec.levels]:
        family = spec.shaping if levels <= 8 and spec.shaping else "geometric"
        inputs, rate = ShapedInput(limits, channel, levels, family=family), 0.0
        for fec in candidates:
            choices.append(_design(inputs, fec, spec.has_ideal_code))
            if choices[-1].rate < rate:
                break
            rate = choices[-1].rate if fec else 0.0
    return max(choices, key=lambda choice: (choice.rate, choice.design.information))


def _equivalent_margin(
    design: Design, channel: FlatChannel, margin: float, probe: Callable[[Modem], Probe]
) -> float:
    """Return the margin, within 6 dB of this one, that explains what the probe finds."""
    modem = design.modem
    shortfall = (1 - probe(modem).information) * modem.bits_per_word / modem.symbols_per_word
    if min(max(shortfall, design.equivocation), abs(design.information)) < _MIN_EQUIVOCATION:
        return margin

    def excess(trial: float) -> float:
        return equivocation(modem, _attenuated(channel, trial)) - shortfall

    low, high = max(margin - 6, _MARGINS[0]), min(margin + 6, _MARGINS[1])
    if excess(low) >= 0:
        return low
    return high if excess(high) <= 0 else float(scipy.optimize.brentq(excess, low, high, xtol=0.01))


def _probed_margin(limits: Limits, channel: FlatChannel, probe: Callable[[Modem], Probe]) -> float:
    """Return the margin that stands for ISI, distortion and noise that is not Gaussian."""
    margin = 0.0
    for _ in range(8):
        attenuated = _attenuated(channel, margin)
        inputs = ShapedInput(limits, attenuated, _orders_to_try(limits, attenuated)[-2:][0])
        before, margin = margin, _equivalent_margin(inputs.at(1.0), channel, margin, probe)
        if abs(margin - before) < 2:
            break
    return margin


def tune_shaped(spec: SchemeSpec, link: Link, probe: Callable[[Modem], Probe]) -> SchemeSpec:
    """Return `spec` with its order, its code and its shaping margin resolved.

    The design has the highest payload rate whose forecast frame error rate (FER) is 1 %, on a flat
    Gaussian channel with gain g·10^(−margin/10). The margin, in optical dB, stands for intersymbol
    interference (ISI) and distortion. Unless it is given, it is the one at which that channel has
    the generalised mutual information (GMI) that `probe` measures.

    Parameters
    ----------
    spec, link
        The scheme's settings, and the link that it is to run on.
    probe
        Measures a modem on that link.

    Raises
    ------
    LimitsError
        Where the limits leave nothing to modulate, or the code does not fit a shaped word.
    """
    derived = derive_channel(link)
    limits, channel = derived.limits, derived.flat
    if not 0 < limits.centre < limits.peak:
        raise LimitsError("the limits on the light leave nothing to modulate")
    margin = spec.shaping_margin
    probing = margin is None and channel.g > 0 and not is_flat_gaussian(link, recover_timing(link))
    margin = _probed_margin(limits, channel, probe) if probing else margin or 0.0
    choice = _best(spec, limits, _attenuated(channel, margin))
    if probing:
        margin = round(_equivalent_margin(choice.design, channel, margin, probe) + 0.05, 2)
        choice = _best(spec, limits, _attenuated(channel, margin := min(margin, _MARGINS[1])))
    order = choice.design.modem.order if spec.levels == "auto" else spec.order
    return replace(with_code(spec, choice.fec), order=order, shaping_margin=margin)


def shaped_pam(spec: SchemeSpec, link: Link, limits: Limits) -> Modem:
    """Return the shaped PAM of resolved settings, within `limits` on the drive (A)."""
    channel = _attenuated(derive_channel(link).flat, spec.shaping_margin or 0.0)
    inputs = ShapedInput(limits, channel, spec.levels, family=spec.shaping or "geometric")
    return _design(inputs, spec.fec, spec.has_ideal_code).design.modem
