"""The fades of all paths between several apertures, as a function of standard normal scores."""

import math
from collections.abc import Sequence
from functools import cache, cached_property, partial

import numpy as np
import scipy
from numpy.polynomial import hermite_e
from scipy.special import factorial

from owcsim.arrays import Floats
from owcsim.notes import warn
from owcsim.propagation.fading.distribution import Fade

Marginals = Sequence[Sequence[Fade]]
"""The distribution of each path's gain, as [receiver][transmitter]."""

_HERMITE_TERMS = 40
_DESIGN_SCORE = -3.0  # the direction suits fades about this deep, an outage of 1e-3
_STEP = 1e-3
_MAX_LINES = 16  # devices that get a line of their own


def _hermite_series(fade: Fade) -> Floats:
    """Return the gain's coefficients of the orthonormal He₁, He₂, … of its score, at unit norm."""
    scores, weights = hermite_e.hermegauss(2 * _HERMITE_TERMS)
    terms = weights * np.exp(fade.log_gain(scores)) @ hermite_e.hermevander(scores, _HERMITE_TERMS)
    series = (terms / np.sqrt(factorial(np.arange(_HERMITE_TERMS + 1))))[1:]
    return np.asarray(series / np.linalg.norm(series))


def _copula(fades: Sequence[Fade], correlations: Floats) -> Floats:
    """Return the matrix that turns independent scores into those of gains with these correlations.

    Scores of correlation r give gains of correlation Σ aₖ·bₖ·rᵏ, where a and b are the gains'
    Hermite series (Mehler's formula).
    """
    series = cache(_hermite_series)

    @cache
    def solve(first: Fade, second: Fade, correlation: float) -> tuple[float, float]:
        """Return r, and the correlation that it gives."""
        reached = np.polynomial.Polynomial(np.append(0, series(first) * series(second)))
        if (most := float(reached(1.0))) <= correlation + 1e-12:
            return 1.0, most
        if reached(-1.0) >= correlation:
            return -1.0, correlation
        least = 0 if correlation >= 0 else -1
        return scipy.optimize.brentq(lambda r: reached(r) - correlation, least, 1), correlation

    rows = zip(fades, correlations.tolist(), strict=True)
    wanted, reached = np.array([[*map(partial(solve, a), fades, row)] for a, row in rows]).T
    if (reached < correlations - 0.01).any():
        warn(
            "Paths whose fades are so unlike cannot have a fade_correlation of "
            f"{correlations[reached < correlations - 0.01].max():.2g}. The least alike have "
            f"{reached[reached < correlations].min():.2f}, which is the most that they can."
        )
    np.fill_diagonal(wanted, 1.0)
    values, vectors = np.linalg.eigh(wanted)
    root = vectors * np.sqrt(np.where(values > 1e-12, values, 0)) @ vectors.T
    return np.asarray(root / np.linalg.norm(root, axis=1, keepdims=True))


def _log_gains(marginals: Marginals, scores: Floats) -> Floats:
    """Return ln h of each path, from `scores`[..., receiver, transmitter]."""
    logs = np.empty_like(scores)
    for fade in {fade for row in marginals for fade in row}:
        paths = np.array([[each == fade for each in row] for row in marginals])
        logs[..., paths] = fade.log_gain(scores[..., paths])
    return logs


class JointFade:
    """The gains h[receiver, transmitter] by which turbulence and jitter multiply every path.

    A path's gain is F⁻¹(Φ(z))·P⁻¹(Φ(u)), where F and P are the distributions of its turbulence
    and its pointing. The scores z are joined by a Gaussian copula, and the paths of a transmitter
    share one u. All are linear in `size` independent standard normal scores. The unit `direction`
    among those is the one in which the signal after maximum-ratio combining (MRC) fades fastest,
    and no gain falls along it. Stratifying on it reaches deep fades, which is line sampling.

    Parameters
    ----------
    strengths
        [receiver, transmitter]: each path's steady signal over its receiver's noise, in any one
        unit. They set `direction`, and leave the distribution as it is.
    turbulence, pointing
        Each path's distribution, as [receiver][transmitter]. One of the two may be absent.
    correlation
        The correlation coefficient of any two paths' gains from turbulence, from 0 to 1. Or that
        of each pair, as a matrix over the paths in the order of `strengths.ravel()`.

    Examples
    --------
    >>> from owcsim.propagation.fading import Exponential
    >>> pair = JointFade(np.ones((2, 1)), [[Exponential()], [Exponential()]])
    >>> pair.shape, pair.median_gains(0.0).round(3).tolist()
    ((2, 1), [[0.693], [0.693]])
    """

    def __init__(
        self,
        strengths: Floats,
        turbulence: Marginals | None = None,
        pointing: Marginals | None = None,
        correlation: float | Floats = 0.0,
    ) -> None:
        if np.ndim(correlation) == 0 and not 0 <= correlation <= 1:
            raise ValueError(f"correlation must be from 0 to 1, not {correlation}")
        if not (turbulence or pointing):
            raise ValueError("turbulence and pointing are both absent, so nothing fades")
        receivers, transmitters = strengths.shape
        self.shape = receivers, transmitters
        self.turbulence, self.pointing = turbulence, pointing
        self._paths = receivers * transmitters if turbulence else 0
        self.size = self._paths + (transmitters if pointing else 0)
        fades = [fade for row in turbulence or () for fade in row]
        pairs = correlation * np.ones((len(fades), len(fades)))
        self._mixing = _copula(fades, pairs) if pairs.any() else None
        self.strengths = strengths if strengths.any() else np.ones(self.shape)
        self.direction = self._steepest(self.strengths)

    def marginal(self, receiver: int, transmitter: int) -> Fade:
        """Return the distribution of one path's gain."""
        first, *second = (m[receiver][transmitter] for m in (self.turbulence, self.pointing) if m)
        return first * second[0] if second else first

    def _logs(self, scores: Floats, shift: tuple[float, float] = (0.0, 0.0)) -> Floats:
        """Return ln h, with every z and every u raised by `shift`."""
        logs = np.zeros((*scores.shape[:-1], *self.shape))
        if self.turbulence:
            own = scores[..., : self._paths]
            own = own if self._mixing is None else own @ self._mixing.T
            logs += _log_gains(self.turbulence, own.reshape(logs.shape) + shift[0])
        if self.pointing:
            shared = np.broadcast_to(scores[..., None, self._paths :], logs.shape)
            logs += _log_gains(self.pointing, shared + shift[1])
        return logs

    def _steepest(self, strengths: Floats) -> Floats:
        """Return the direction that is the gradient of Σ_r (Σ_t strength·h)² in a deep fade."""
        direction = np.full(self.size, 1 / math.sqrt(self.size))
        for count in range(2, 30):
            point = _DESIGN_SCORE * direction
            logs = self._logs(point)
            signals = strengths / strengths.max() * np.exp(np.maximum(logs - logs.max(), -100))
            weights = signals * signals.sum(axis=1, keepdims=True)
            by_z, by_u = (weights * (self._logs(point, s) - logs) for s in ((_STEP, 0), (0, _STEP)))
            own = by_z.ravel() if self._mixing is None else by_z.ravel() @ self._mixing
            gradient = np.append(own[: self._paths], by_u.sum(axis=0))[: self.size]
            direction += 2 / count * (gradient / (np.linalg.norm(gradient) or 1.0) - direction)
        norm = np.linalg.norm(direction)
        return direction / norm if norm else np.full(self.size, 1 / math.sqrt(self.size))

    def on_lines(self, score: float | Floats, through: Floats) -> Floats:
        """Return gains at `score` along `direction`, on the lines `through`[..., `size`] points."""
        along = np.asarray(score) - through @ self.direction
        return self.at_scores(through + along[..., None] * self.direction)

    def gains(self, score: float | Floats, rng: np.random.Generator) -> Floats:
        """Return gains[..., receiver, transmitter] at each `score`, with the rest from `rng`.

        A standard normal `score` gives exactly the joint distribution.
        """
        return self.on_lines(score, rng.standard_normal((*np.shape(score), self.size)))

    def median_gains(self, score: float | Floats) -> Floats:
        """Return `gains` with the scores across `direction` at zero."""
        return self.on_lines(score, np.zeros(self.size))

    @cached_property
    def device_directions(self) -> Floats:
        """The directions in which one receiver, or one transmitter, fades fastest."""
        receivers, transmitters = self.shape
        masks = [*np.eye(receivers)[:, :, None], *np.eye(transmitters)[:, None, :]]
        parts = [part for mask in masks if (part := mask * self.strengths).any()]
        strongest = sorted(parts, key=lambda part: -part.sum())[:_MAX_LINES]
        return np.array([self._steepest(part) for part in strongest])

    def at_scores(self, scores: Floats) -> Floats:
        """Return gains[..., receiver, transmitter] at independent `scores`[..., `size`]."""
        return np.exp(self._logs(scores))
