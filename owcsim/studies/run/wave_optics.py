"""How far can fades that were drawn by wave optics be trusted, and what did the beam look like?"""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy

from owcsim.arrays import Floats
from owcsim.decibels import to_db
from owcsim.notes import assume, warn
from owcsim.propagation.wave_optics.grid import CLEAR
from owcsim.scenario.drawn_beam import DrawnAperture, DrawnBeam
from owcsim.scenario.keys.medium import Fluctuations
from owcsim.studies.result import shortened

Interval = tuple[float, float]

_PICTURE = 96  # points on each side


@dataclass(frozen=True, kw_only=True)
class BeamPicture:
    """One draw of the light in the receivers' plane.

    Attributes
    ----------
    width_m, irradiance
        The square's side in m, and its rows from the bottom up, as shares of the brightest point.
    apertures
        Each one's x, y, radius and obscuration's radius, in m from the square's centre.
    """

    width_m: float
    irradiance: tuple[tuple[float, ...], ...]
    apertures: tuple[tuple[float, float, float, float], ...]


@dataclass(frozen=True, kw_only=True)
class WaveOptics:
    """The draws of split-step propagation. Intervals are at 95 %, and decibels are optical.

    Attributes
    ----------
    draws, samples, screens
        The propagations, the gains that they gave, and the phase screens in each.
    grid_points, grid_width_m, whole_beam
        The points on each side, the width at the receiver in m, and whether that holds the whole
        beam or a periodic patch of it.
    absorbed_share, aliased_share
        The light that left the grid, and that at the edge of its band.
    mean_gain_db, mean_gain_interval_db, exact_mean_gain_db
        Against the budget. The last is from the field's second moment, where that checks the draws.
    scintillation_index_interval, required_fade_margin_interval_db, outage_probability_interval
        Of those figures of `Fading`. One that rests on the fitted tail has none.
    resolved_probability, resolved_depth_db
        How deep the draws reach. Rarer and deeper fades are those of a fitted tail.
    probabilities_low, probabilities_high
        The interval of the path's curve at each of its gains, or None in the fitted tail.
    correlations
        The correlation coefficient of each two receivers' gains, where there are several.
    picture
        One draw of the beam.
    """

    draws: int
    samples: int
    screens: int
    grid_points: int
    grid_width_m: float
    whole_beam: bool
    absorbed_share: float
    aliased_share: float
    mean_gain_db: float
    mean_gain_interval_db: Interval | None = None
    exact_mean_gain_db: float | None = None
    scintillation_index_interval: Interval
    required_fade_margin_interval_db: Interval | None = None
    outage_probability_interval: Interval | None = None
    resolved_probability: float
    resolved_depth_db: float
    probabilities_low: tuple[float | None, ...]
    probabilities_high: tuple[float | None, ...]
    correlations: tuple[tuple[float, ...], ...] | None = None
    picture: BeamPicture


def _picture(beam: DrawnBeam) -> BeamPicture:
    grid, example = beam.grid, beam.example
    places = np.array([target.offset for target in beam.targets])
    middle = np.zeros(2) if grid.whole_beam else (places.min(axis=0) + places.max(axis=0)) / 2
    radii = np.array([target.aperture.radius for target in beam.targets])
    width = 2.4 * float((np.abs(places - middle).max(axis=1) + radii).max())
    if grid.whole_beam:
        width = max(width, 3.5 * float(beam.path.radius_at(np.array(beam.path.beam.distance))))
    width = min(max(width, 48 * grid.last_pixel), (CLEAR if grid.whole_beam else 1) * grid.width)
    axis = width * ((np.arange(_PICTURE) + 0.5) / _PICTURE - 0.5)
    x, y = np.add.outer(middle + example.centre, axis) / grid.last_pixel + grid.size // 2
    points = np.array(np.meshgrid(y, x, indexing="ij"))
    light = scipy.ndimage.map_coordinates(example.pattern, points, mode="grid-wrap")
    return BeamPicture(
        width_m=width,
        irradiance=tuple(shortened(row, 2) for row in np.round(light.clip(0) / light.max(), 3)),
        apertures=tuple(
            (float(x), float(y), a.radius, a.radius * a.obscuration)
            for (x, y), a in zip(places - middle, (t.aperture for t in beam.targets), strict=True)
        ),
    )


def _cdf_interval(found: Fluctuations, drawn: DrawnAperture, gains: Floats) -> Floats:
    """Return the two ends of the cdf's interval at `gains`, which are NaN in the fitted tail."""
    assert found.scintillation is not None
    cdf, steady = found.fade.cdf(gains), found.scintillation.fade.mean() / drawn.fade.mean()
    error = drawn.fade.cdf_error(gains / steady, found.pointing)
    factor = np.exp(error / np.maximum(cdf, drawn.fade.resolved))
    ends = np.array([cdf / factor, np.minimum(cdf * factor, 1)])
    return np.where(cdf >= drawn.fade.resolved * (1 - 1e-6), ends, np.nan)


def warn_of_fitted_tail(figure: str, resolved: float) -> None:
    """Warn that a `figure` lies beyond the probability that the draws have `resolved`."""
    warn(
        f"{figure} rests on a fitted tail, as the draws of wave optics reach down to a probability "
        f"of {resolved:.2g} only. More free_space.draws reach deeper."
    )


def _margin_interval(found: Fluctuations, drawn: DrawnAperture, allowed: float) -> Interval | None:
    ends = _cdf_interval(found, drawn, found.fade.ppf([allowed]))[::-1, 0]
    if np.isnan(ends).any():
        warn_of_fitted_tail(f"The margin for an outage of {allowed:g}", drawn.fade.resolved)
        return None
    low, high = -to_db(found.fade.ppf(ends.clip(max=1 - 1e-9)))
    return float(low), float(high)


def wave_optics(found: Fluctuations, gains: Floats, allowed: float) -> WaveOptics | None:
    """Return what the draws behind `found` support, if there are any.

    Intervals are given at the curve's `gains`, and for the margin at an outage of `allowed`.
    """
    if (drawn := found.drawn) is None:
        return None
    beam, fade, index = drawn.beam, drawn.fade, found.scintillation_index or 0.0
    depth = -to_db(float(found.fade.ppf(fade.resolved)))
    assume(
        f"The draws reach fades of {depth:.1f} dB, at a probability of {fade.resolved:.2g}. The "
        "tail beyond is fitted, and so is any error rate that those fades cause."
    )
    mean, interval = found.fade.mean(), None
    if beam.grid.whole_beam:
        mean = float(fade.gains.mean())
        error = to_db(math.e) * float(fade.error(lambda h: h.mean(axis=1))) / mean
        interval = to_db(mean) - error, to_db(mean) + error
    low, high = (
        tuple(None if math.isnan(p) else p for p in end.tolist())
        for end in _cdf_interval(found, drawn, gains)
    )
    error = replace(fade, gains=beam.steady[drawn.index]).index_error()
    return WaveOptics(
        draws=beam.count,
        samples=fade.gains.size,
        screens=beam.grid.pixels.size,
        grid_points=beam.grid.size,
        grid_width_m=float(beam.grid.width),
        whole_beam=beam.grid.whole_beam,
        absorbed_share=beam.absorbed * beam.grid.whole_beam,
        aliased_share=beam.aliasing,
        mean_gain_db=to_db(mean),
        mean_gain_interval_db=interval,
        exact_mean_gain_db=drawn.exact_mean and to_db(drawn.exact_mean),
        scintillation_index_interval=(max(index - error, 0.0), index + error),
        required_fade_margin_interval_db=_margin_interval(found, drawn, allowed),
        resolved_probability=fade.resolved,
        resolved_depth_db=depth,
        probabilities_low=low,
        probabilities_high=high,
        correlations=tuple(shortened(row, 3) for row in beam.correlations)
        if len(beam.targets) > 1
        else None,
        picture=_picture(beam),
    )


def with_outage(entry: WaveOptics, found: Fluctuations, needed: float) -> WaveOptics:
    """Return `entry` with the interval of the outage, for a link that `needed` that gain."""
    assert found.drawn is not None
    low, high = _cdf_interval(found, found.drawn, np.array([needed]))[:, 0].tolist()
    if math.isnan(low):
        warn_of_fitted_tail("The outage at the target rate", entry.resolved_probability)
        return entry
    return replace(entry, outage_probability_interval=(low, high))
