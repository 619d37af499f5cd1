"""The secrecy capacity: the most that I(X;Y) can exceed an eavesdropper's I(X;Y_e).

The difference is concave in the input. For any input, with outputs q and q_e, and any price λ, it
is at most the maximum over x of D(Y|x ‖ q) − D(Y_e|x ‖ q_e) − λ(x − E), by data processing.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import entr

from owcsim.arrays import Floats
from owcsim.capacity.arguments import check_signals, gain_over_noise, single, single_limits
from owcsim.capacity.barrier import Support, flanked_centres
from owcsim.capacity.bracket import Bracket, relative, warn_if_wide
from owcsim.capacity.dual import Dual, branch_and_bound, parabola_peak, remainder
from owcsim.capacity.information import mutual_information, ook_information
from owcsim.capacity.noise import NOISE_ENTROPY, STEP, Noise, Outputs
from owcsim.capacity.users.inputs import MAX_LEVELS, tilted
from owcsim.capacity.users.user import User, gaussian_secrecy
from owcsim.compiled.blas import one_blas_thread

_MAX_SOLVED_SNR = 64.0  # the largest gA/σ that is solved for


class _Wiretap(Support):
    """An input at gain 1 for the receiver, and at gain `ratio` for the eavesdropper."""

    def __init__(self, points: Floats, mean: float, ratio: float) -> None:
        self.outputs, self.ratio = Outputs(Noise(), points[-1], STEP), ratio
        self.place(points, np.maximum(tilted(points, mean), 1e-6))
        self._tap_outputs = Outputs(Noise(), ratio * points[-1], STEP)
        self._tap_rows = self._tap_outputs.transitions(ratio * points)

    def optimise(self, mean: float, goal: float) -> float:
        """Find the best probabilities with this `mean`, and return its price."""
        barrier, rows = 1e-3, np.array([np.ones(self.points.size), self.points])
        self.slacks, matrices = barrier / self.weights, (self.rows.dense(), self._tap_rows.dense())
        for _ in range(80):
            p = self.weights
            entropy, tap_entropy = (-m @ np.log(p @ m + 1e-120) for m in matrices)
            hessian, tap_hessian = (
                s @ s.T for s in (m / np.sqrt(p @ m + 1e-120) for m in matrices)
            )
            system = hessian - tap_hessian + np.diag(self.slacks / p + 1e-13 * hessian.diagonal())
            sides = np.column_stack([entropy - tap_entropy + barrier / p, *rows])
            solved = np.linalg.solve(system, sides)
            prices = np.linalg.solve(rows @ solved[:, 1:], rows @ (p + solved[:, 0]) - [1, mean])
            lengths = self.aim(solved[:, 0] - solved[:, 1:] @ prices, barrier)
            self.advance(*lengths)
            if barrier == goal and lengths[0] == 1 and np.abs(self.move / p).max() < 0.1:
                break
            barrier = max(goal, barrier * max(1 - min(lengths), 0.1))
        self.weights /= self.weights.sum()
        return float(prices[1])

    def supremum(self, price: float, slack: float) -> tuple[float, Floats]:
        """Return a bound on the dual function over the whole interval, and its local maxima."""
        main = Dual(self.outputs, np.log(self.rows.mix(self.weights)), price)
        tap, seen = Dual(self._tap_outputs, np.log(self._tap_rows.mix(self.weights))), -math.inf
        # The derivatives subtract, and the norms of the rests add.
        factors = self.ratio ** np.arange(4)[:, None] * [[-1], [-1], [-1], [1]]

        def enclose(centres: Floats, radii: Floats) -> list[Any]:
            nonlocal seen
            terms = main.expand(centres) + factors * tap.expand(self.ratio * centres)
            shift, height = parabola_peak(terms[0], terms[1], terms[2], radii)
            error = terms[3] * remainder(radii)
            seen = max(seen, float((height - error).max()))
            return [height + error > seen + slack, centres + shift, height + error, height]

        peak = self.points[-1]
        cells = branch_and_bound(np.linspace(0, peak, math.ceil(peak / 0.25) + 5), enclose)
        places, bounds, heights = cells[:, np.argsort(cells[0])]
        is_maximum = (heights[1:-1] > heights[:-2]) & (heights[1:-1] >= heights[2:])
        return float(bounds.max()), places[1:-1][is_maximum]


def _secrecy_rate(points: Floats, p: Floats, ratio: float) -> float:
    return mutual_information(points, p) - mutual_information(points, p, ratio) - 1e-12


def _solve(peak: float, mean: float, ratio: float, tolerance: float) -> tuple[float, float]:
    """Return both ends for gains 1 and `ratio`. By symmetry the best input spends all of `mean`."""
    points, lower, upper = np.linspace(0, peak, math.ceil(peak / 0.6) + 3), 0.0, math.inf
    for _ in range(8):
        channel = _Wiretap(points, mean, ratio)
        price, p = max(channel.optimise(mean, tolerance / 20 / points.size), 0.0), channel.weights
        # Moving a share of the weight to zero mends an excess in the mean, and costs that share.
        lower = max(lower, _secrecy_rate(points, p, ratio) * min(mean / float(p @ points), 1.0))
        bound, maxima = channel.supremum(price, tolerance / 20)
        upper = min(upper, bound + price * mean + 1e-13)
        if upper - lower < tolerance:
            break
        centres = flanked_centres(points, p, maxima)
        points = np.union1d(points, np.append(maxima, centres).clip(0, peak))
    return lower, upper


def _tapered(user: User, ratio: float) -> Iterator[float]:
    """Yield the rates of densities that taper at the ends, where an eavesdropper learns most."""
    span = user.max_entropy.length
    count = int(np.clip(span, 8, MAX_LEVELS))
    step, places = span / count, np.arange(count) + 0.5
    if step / 2 >= user.mean:
        return
    for power in (0, 0.25, 0.5, 1, 2):
        p = tilted(step * places, user.mean, power * np.log(np.sin(math.pi * places / count)))
        leakage = mutual_information(step * places, p, ratio)
        yield mutual_information(step * places, p) - leakage - 1e-12
        # Each level is spread evenly over its step, which tells the eavesdropper little.
        entropy = float(entr(p).sum()) + math.log(step) - NOISE_ENTROPY
        yield entropy - leakage - math.log1p((ratio * step) ** 2 / 12) / 2


def secrecy(
    peak: float | None = None,
    average: float | None = None,
    g: float = 1.0,
    sigma: float = 1.0,
    *,
    g_eavesdropper: float,
    sigma_eavesdropper: float | None = None,
    tolerance: float = 1e-6,
) -> Bracket:
    """Return the secrecy capacity of the Gaussian wiretap channel.

    C_s = max I(X;Y) − I(X;Y_e), for Y = gX + Z and Y_e = g_e·X + Z_e. It is zero if g_e/σ_e ≥ g/σ.

    Parameters
    ----------
    peak, average
        The limits A on X and E on its mean, in any one unit. Either may be left out.
    g, sigma
        The channel gain, and the standard deviation σ of the AWGN in the unit of gX.
    g_eavesdropper, sigma_eavesdropper
        g_e and σ_e. The second is `sigma` unless given.
    tolerance
        The width, in nats, to which the bracket closes with a peak limit and gA/σ up to 64. Beyond
        that it is true but wider.

    Returns
    -------
    Bracket
        In nats a symbol.

    References
    ----------
    Chaaban, Rezki and Alouini's tutorial, section VIII, for the channel.

    Examples
    --------
    >>> round(secrecy(peak=10, average=2.5, g=1, g_eavesdropper=0.5).lower_nats, 4)
    0.4688
    """
    top, mean = single_limits(peak, average)
    single("tolerance", tolerance, zero=False)
    noise = sigma if sigma_eavesdropper is None else sigma_eavesdropper
    main_gain = gain_over_noise(g, sigma)
    eavesdropper_gain = gain_over_noise(g_eavesdropper, noise, "_eavesdropper")
    check_signals(np.array([main_gain]), top, mean)
    if eavesdropper_gain >= main_gain or 0 in (top, mean):
        return Bracket(0.0, 0.0)
    user = User(1.0, main_gain * top, main_gain * mean, tolerance)
    ratio = eavesdropper_gain / main_gain
    if not ratio:
        return Bracket(user.capacity.lower_nats, user.capacity.upper_nats)

    eavesdropper = User(ratio, user.peak, user.average, tolerance)
    uppers = [user.secrecy_bound(ratio)]
    lowers = [
        user.capacity.lower_nats - eavesdropper.capacity.upper_nats,
        # The density ∝ sin² on [0, 2E] has the least Fisher information, (π/E)². Stam's
        # inequality does the rest.
        gaussian_secrecy((user.mean / math.pi) ** 2, ratio) * (1 - 1e-12),
    ]
    if user.peak < 1:
        rates = [ook_information(g * user.peak, user.mean / user.peak) for g in (1, ratio)]
        lowers.append(rates[0] * (1 - 1e-9) - rates[1])
    goal = relative(tolerance, min(uppers))
    with one_blas_thread():
        if user.peak > _MAX_SOLVED_SNR:
            lowers += _tapered(user, ratio)
            if user.mean < _MAX_SOLVED_SNR / 4:
                lowers.append(_solve(_MAX_SOLVED_SNR, user.mean, ratio, 1e-4)[0])
        # A receiver between the two splits the difference of informations into two such channels.
        middle = min(_MAX_SOLVED_SNR / user.peak, 1.0)
        if middle > ratio and user.peak > 1e-3 and min(uppers) - max(lowers) > goal:
            enough = goal if middle == 1 else 1e-4
            ends = _solve(middle * user.peak, middle * user.mean, ratio / middle, enough)
            lowers.append(ends[0])
            uppers.append(ends[1] + user.secrecy_bound(middle))
    found = Bracket(float(max(lowers)), float(min(uppers)))
    return warn_if_wide(found, tolerance) if user.peak <= _MAX_SOLVED_SNR else found
