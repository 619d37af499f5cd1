"""From settings in which no "auto" is left to a modem and a scheme."""

from dataclasses import replace

import numpy as np
from scipy.constants import elementary_charge

from owcsim.design.power_limits import fit_modem, modem_at_mean
from owcsim.design.spec import SchemeSpec
from owcsim.link import Link, Scheme
from owcsim.link.analytic.chi_square import ChiSquareLaw
from owcsim.link.analytic.closed_forms import has_few_photons
from owcsim.link.model.limits import drive_floor
from owcsim.link.model.noise import gaussian_variance
from owcsim.modems import Cap, Equalised, Limits, LineCoded, Modem, Pam, Ppm, Vppm
from owcsim.modems.avalanche import AvalancheTrainer, ChiSquareTrainer
from owcsim.modems.predistortion import Predistorted


def predistorted(link: Link, modem: Modem) -> Modem:
    """Return `modem` behind the inverse of the curve from the drive to the light that arrives.

    The curve is the sum of the sources' L-I curves, each weighted by its received signal. The drive
    is in A above threshold.
    """
    shares = np.unique(
        np.concatenate(
            [
                np.divide(s.emitter.curve.currents, s.emitter.curve.current_range)
                for s in link.sources
            ]
        )
    )
    lit = link.peak_received_power > 0
    light = np.zeros(shares.size)
    for source in link.sources:
        curve, weight = source.emitter.curve, source.peak_received_power if lit else 1.0
        light += weight * curve.power(shares * curve.current_range) / curve.powers[-1]
    top, floor = link.current_range, drive_floor(link)
    return Predistorted(modem, (shares - floor) * top, (light / light[-1] - floor) * top)


def _for_its_detector(link: Link, modem: Modem) -> Modem:
    """Return `modem` with ML decisions for a preamplifier, or an APD whose avalanches show."""
    detector = link.detector
    if not isinstance(modem, Pam | Ppm | Vppm | LineCoded):
        return modem
    if detector.preamplifier is not None:
        law = ChiSquareLaw.of(link)
        return replace(modem, trainer=ChiSquareTrainer(law.modes, law.thermal))
    if detector.excess_noise_factor < 1.01 or not has_few_photons(link):
        return modem
    thermal = gaussian_variance(link)
    avalanche = elementary_charge * detector.gain * link.symbol_rate * link.pulse.noise_factor
    trainer = AvalancheTrainer(detector.excess_noise_factor, thermal / avalanche**2)
    return replace(modem, trainer=trainer)


def wrapped(spec: SchemeSpec, link: Link, modem: Modem) -> Modem:
    """Return `modem` with the equaliser and the pre-distortion that `spec` asks for."""
    modem = _for_its_detector(link, modem)
    if spec.equaliser in ("ffe", "dfe") and not isinstance(modem, Cap):  # which has its own
        feedback = spec.value("feedback_taps") if spec.equaliser == "dfe" else 0
        modem = Equalised(modem, forward_taps=spec.value("forward_taps"), feedback_taps=feedback)
    return predistorted(link, modem) if spec.predistortion and not link.is_linear else modem


def build_modem(spec: SchemeSpec, link: Link, tolerance: float = 1e-8) -> Modem:
    """Return the modem that meets the link's peak and average power limits.

    Parameters
    ----------
    spec, link
        Settings in which only `bias` and `clipping_level` may be "auto", and their link.
    tolerance
        The relative error allowed in the mean drive, where the L-I curve is nonlinear.

    Raises
    ------
    LimitsError
        Where the scheme cannot keep to the limits.
    """
    factory = spec.modulation.modem_factory(spec, link)

    def build(limits: Limits) -> Modem:
        return wrapped(spec, link, factory(limits))

    if isinstance(spec.bias, float):
        return modem_at_mean(link, build, spec.bias)
    return fit_modem(link, build, tolerance)


def build_scheme(name: str, spec: SchemeSpec, link: Link) -> Scheme:
    """Return `build_modem` with its frames, and with the code that `spec` names, if any."""
    return Scheme(
        name,
        build_modem(spec, link),
        frame_bits=round(spec.frame_size),
        code=spec.fec.code if spec.fec else None,
        interleave=1 if spec.interleave is None else spec.interleave,
        interleave_time=spec.interleave_time,
    )
