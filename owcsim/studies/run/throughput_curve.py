"""A scheme's throughput against the power, from short runs that each hold only a few frames."""

from collections.abc import Mapping

import numpy as np
import scipy
from scipy.special import xlogy

from owcsim.arrays import Floats
from owcsim.decibels import from_db
from owcsim.link import Measurement, Scheme
from owcsim.link.monte_carlo.fer_table import FrameErrors

_STEP_DB = 0.1
_SURE_ERRORS = 1e4  # that a calculated BER counts as
_BURST = 2.0  # errors that come together
_BEND = 0.07  # of the slope of ln(−ln BER), over 1 dB. A Gaussian tail's slope is 0.46


def _events_per_error(runs: Mapping[float, Measurement], frame_bits: int) -> float:
    """Return the share of the bit errors that start a burst, from the frames that they spoil."""
    if all(run.ber_interval_method == "clopper-pearson" for run in runs.values()):
        return 1.0
    mixed = [run for run in runs.values() if 0 < run.frame_errors < run.frames]
    events = sum(-run.frames * np.log1p(-run.frame_errors / (run.frames + 0.5)) for run in mixed)
    errors = sum(run.ber * run.frames * frame_bits for run in mixed)
    # One event and one error more keep the share near 1 where there is little to go by.
    return min(float((events + 1) / (errors + 1)), 1.0)


def fitted_ber(runs: Mapping[float, Measurement], theory: Mapping[float, float]) -> Floats:
    """Return a BER for each of `runs` that bends no more than their counts demand.

    On a waterfall ln(−ln BER) is nearly straight in dB. The fit weighs its bends against each
    count's Poisson deviance, so a floor that many errors show stays. `theory` holds where it is.
    """
    gains = np.array(list(runs))
    bits, errors = np.array([(run.bits, run.bit_errors) for run in runs.values()], float).T
    for index, gain in enumerate(gains):
        if theory and min(theory) <= gain <= max(theory):
            ber = np.exp(np.interp(gain, list(theory), np.log(list(theory.values()))))
            bits[index], errors[index] = _SURE_ERRORS / ber, _SURE_ERRORS
    steps = np.diff(gains)

    def misfits(z: Floats) -> Floats:
        logs = np.log(bits) - np.exp(z)
        deviance = 2 * (np.exp(logs) - errors + xlogy(errors, errors) - errors * logs)
        counts = np.sign(np.exp(logs) - errors) * np.sqrt(np.maximum(deviance, 0) / _BURST)
        bends = np.diff(np.diff(z) / steps) / np.sqrt((steps[1:] + steps[:-1]) / 2)
        return np.concatenate([counts, bends / _BEND])

    start = np.log(-np.log(np.clip((errors + 0.1) / bits, 1e-40, 0.6)))
    return np.asarray(
        np.exp(-np.exp(scipy.optimize.least_squares(misfits, start, bounds=(-2, 5), ftol=1e-4).x))
    )


def throughput_curve(
    scheme: Scheme, runs: Mapping[float, Measurement], bers: Floats
) -> tuple[Floats, Floats]:
    """Return gains (optical dB) and the throughput (bit/s) at each.

    Without FEC a frame of n bits arrives with probability exp(−κ·n·BER), where κ allows for bursts.
    The BER is known far better than a few frames tell the FER. With FEC the counted FER is used.

    Parameters
    ----------
    scheme, runs
        The scheme, and its runs by their change of the gain.
    bers
        Their `fitted_ber`.
    """
    levels = sorted(runs)
    most = runs[levels[0]].line_rate_bps * scheme.code_rate
    gains_db = np.linspace(levels[0], levels[-1], round((levels[-1] - levels[0]) / _STEP_DB) + 1)
    if scheme.fails_in_bursts:
        table = FrameErrors(
            name=scheme.name,
            payload_rate_bps=most,
            frame_bits=scheme.frame_bits,
            gains_db=tuple(levels),
            frames=tuple(runs[level].frames for level in levels),
            frame_errors=tuple(runs[level].frame_errors for level in levels),
        )
        whole = 1 - table.loss(from_db(gains_db), scheme.frame_bits)
    else:
        ber = np.exp(
            -np.exp(scipy.interpolate.PchipInterpolator(levels, np.log(-np.log(bers)))(gains_db))
        )
        events = _events_per_error(runs, scheme.frame_bits) * ber
        whole = np.exp(-scheme.frame_bits * events)
    whole = whole.round(4)
    changes = np.diff(whole, prepend=np.nan) != 0
    kept = changes | np.append(changes[1:], True)
    return gains_db[kept].round(3), most * whole[kept]
