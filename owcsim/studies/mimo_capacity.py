"""What can a channel of several transmitters and receivers carry, given by its gain matrix?"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from owcsim import capacity, notes
from owcsim.arrays import Floats
from owcsim.decibels import from_db, to_db
from owcsim.studies.channel_capacity import (
    BracketResult,
    CapacityPoint,
    bits_in_words,
    bracket_fields,
)
from owcsim.studies.result import (
    Progress,
    finite,
    heading_of,
    no_progress,
    plain,
    shortened,
)

_LAW = "Y = GX + Z, where X ≥ 0 and each receiver's Z is independent and normal with deviation σ."

_MOST_POINTS = 3000

Rows = tuple[tuple[float, ...], ...]
Limit = tuple[float, ...] | None


@dataclass(frozen=True, kw_only=True)
class MatrixChannel:
    """The arguments of `capacity.mimo`. A tuple has one number for all, or one for each.

    Attributes
    ----------
    gains
        G, with a row for each receiver and a column for each transmitter.
    peak, average_each, average
        The limits on each input, on each one's mean, and on the total of the means.
    sigma
        Each receiver's noise.
    """

    gains: tuple[tuple[float, ...], ...]
    peak: Limit = None
    average_each: Limit = None
    average: float | None = None
    sigma: tuple[float, ...] = (1.0,)

    @property
    def snr_db(self) -> float:
        """10·log10 of the largest peak, or with none an average, over the least σ."""
        return to_db(max(self.peak or self.average_each or [self.average or 0.0]) / min(self.sigma))

    def at(self, snr_db: float) -> Self:
        """Return this channel with all limits scaled to `snr_db`."""
        factor = from_db(snr_db - self.snr_db)
        peak, each = (x and tuple(factor * v for v in x) for x in (self.peak, self.average_each))
        total = self.average and factor * self.average
        return replace(self, peak=peak, average_each=each, average=total)

    def solve(self, tolerance: float) -> capacity.ApertureCapacity:
        """Return the bracket on the capacity."""
        peak, sigma, each = (
            x[0] if x and len(x) == 1 else x for x in (self.peak, self.sigma, self.average_each)
        )
        assert sigma is not None
        return capacity.mimo(
            self.gains, peak, self.average, sigma, average_each=each, tolerance=tolerance
        )

    def asymptotes(self) -> dict[str, float]:
        """Return those of the tutorial's that are known for these limits, in nats a symbol."""
        found: dict[str, float] = {}
        if self.average_each is not None or len(self.peak or ()) > 1:
            return found
        gains = np.array(self.gains) / np.array(self.sigma)[:, None]
        peak = self.peak[0] if self.peak else None
        with notes.collect(), suppress(ValueError):
            if peak:
                alpha = None if self.average is None else self.average / peak
                found["low_snr"] = (
                    capacity.apertures.low_snr_slope(gains, alpha).slope * peak**2 / 2
                )
            found["high_snr"] = capacity.apertures.high_snr_asymptote(gains, peak, self.average)
        return found


def _rows(values: Floats, digits: int) -> Rows:
    return tuple(shortened(row, digits) for row in values)


@dataclass(frozen=True, kw_only=True)
class MimoInput:
    """The best discrete input that was found, and where its outputs lie.

    Attributes
    ----------
    points, probabilities
        A row of drives for each mass point. Where they are very many, neighbours are `binned`.
    outputs
        Each point's GX/σ at the two receivers, or with more along the two strongest modes.
    outline
        The corners of the zonotope in that plane: all that drives up to the peaks can reach.
    """

    points: Rows
    probabilities: tuple[float, ...]
    binned: bool
    outputs: Rows
    outline: Rows

    @classmethod
    def of(cls, channel: MatrixChannel, found: capacity.ApertureCapacity) -> Self | None:
        points, p = found.points, found.probabilities
        if points is None or p is None or found.rank < 2:
            return None
        plane = np.array(channel.gains) / np.array(channel.sigma)[:, None]
        tops = (
            np.broadcast_to(channel.peak, points.shape[1]) if channel.peak else points.max(axis=0)
        )
        if len(plane) > 2:
            modes = np.linalg.svd(plane * tops, full_matrices=False)[0].T[:2]
            plane = modes * np.where(modes.sum(axis=1) < 0, -1, 1)[:, None] @ plane
        if binned := p.size > _MOST_POINTS:
            outputs = points @ plane.T
            bins = np.floor(outputs / (np.ptp(outputs, axis=0) + 1e-9) * math.sqrt(_MOST_POINTS))
            which = np.unique(bins, axis=0, return_inverse=True)[1].ravel()
            sums = np.transpose([np.bincount(which, p * each) for each in points.T])
            p = np.bincount(which, p).astype(float)
            points = sums / p[:, None]
        # Going round a zonotope meets its edges in the order of their angles, and then again.
        edges = (plane * tops).T
        edges = np.vstack([edges, -edges])
        corners = edges[np.argsort(np.arctan2(edges[:, 1], edges[:, 0]))].cumsum(axis=0)
        corners += plane @ tops / 2 - corners.mean(axis=0)
        return cls(
            points=_rows(points, 9),
            probabilities=shortened(p, 9),
            binned=binned,
            outputs=_rows(points @ plane.T, 5),
            outline=_rows(corners.round(9), 5),
        )


@dataclass(frozen=True, kw_only=True)
class MimoCapacityResult(BracketResult):
    """What `owcsim capacity --gains` finds.

    Attributes
    ----------
    channel
        The channel that was asked about.
    rates_nats, bounds_nats, averages, rank, condition_number
        As `capacity.ApertureCapacity` has them.
    best_input
        Where `capacity.mimo` gives one.
    curve
        The bracket at each SNR that was asked for. Its `bounds_nats` have those rates and bounds,
        with "_rate" and "_bound" after their names, and any "low_snr" and "high_snr" asymptotes.
    """

    channel: MatrixChannel
    rates_nats: dict[str, float]
    bounds_nats: dict[str, float]
    averages: tuple[float, ...]
    rank: int
    condition_number: float | None
    best_input: MimoInput | None = None
    curve: tuple[CapacityPoint, ...] = ()

    @property
    def rows(self) -> tuple[CapacityPoint, ...]:
        """The curve, or without one the single point."""
        return self.curve or (_point(self.channel, self, {}),)


def _finite(values: dict[str, float]) -> dict[str, float]:
    return {name: value for name, value in values.items() if math.isfinite(value)}


def _point(
    channel: MatrixChannel,
    ends: capacity.ApertureCapacity | MimoCapacityResult,
    asymptotes: dict[str, float],
) -> CapacityPoint:
    named = {f"{name}_rate": nats for name, nats in ends.rates_nats.items()}
    named |= {f"{name}_bound": nats for name, nats in ends.bounds_nats.items()} | asymptotes
    return CapacityPoint(
        snr_db=finite(round(channel.snr_db, 10) + 0.0),
        peak=max(channel.peak) if channel.peak else None,
        average=channel.average,
        lower_nats=ends.lower_nats,
        upper_nats=ends.upper_nats,
        bounds_nats=_finite(named),
    )


def mimo_capacity(
    channel: MatrixChannel,
    *,
    snr_db: Sequence[float] = (),
    symbol_rate: float | None = None,
    tolerance: float = 1e-6,
    progress: Progress = no_progress,
) -> MimoCapacityResult:
    """Return the bracket of `capacity.mimo`, with the arguments of `channel_capacity`."""
    with notes.collect() as noted:
        notes.assume(_LAW)
        found, curve = channel.solve(tolerance), []
        if snr_db and channel.snr_db == -math.inf:
            raise ValueError("a range of SNR scales the limits, so they must be above zero")
        for index, level in enumerate(snr_db):
            progress("Capacity", index / len(snr_db))
            there = (scaled := channel.at(level)).solve(tolerance)
            curve.append(_point(scaled, there, scaled.asymptotes()))
    shape = f"{len(channel.gains)} × {len(channel.gains[0])}"
    ends, in_bps = bracket_fields(found, found, symbol_rate)
    return MimoCapacityResult(
        **heading_of("mimo_capacity", f"The {shape} MIMO channel", noted, plain(channel)),
        summary=f"With this {shape} matrix of rank {found.rank}, the capacity is "
        f"{bits_in_words(found, 5)} bits a symbol.{in_bps}",
        channel=channel,
        **ends,
        rates_nats=_finite(found.rates_nats),
        bounds_nats=_finite(found.bounds_nats),
        averages=found.averages,
        rank=found.rank,
        condition_number=finite(found.condition_number),
        best_input=MimoInput.of(channel, found),
        curve=tuple(curve),
    )
