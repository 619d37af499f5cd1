"""The best input on a finite interval, by interior-point Newton steps.

The weights p are not normalised. They maximise a concave function whose gradient is the dual
function f(x) = D(x) − price·(x − average) − level, where D(x) is the divergence of the output given
x from q = Σ p·P(·|x). Whatever the weights and the price, with total weight Z,

    level + ln Z + E[f(X)]  ≤  capacity  ≤  level + ln Z + max f.

A long interval is a fixed lattice with a free window at each end. Free points may also lie on top
of the lattice's first few, which mends the joint. Further in, q is at least the lattice's own
output, so f is at most the lattice's own.
"""

import math

import numpy as np
import scipy
from scipy.special import ndtr

from owcsim.arrays import Floats
from owcsim.capacity.dual import Dual
from owcsim.capacity.lattice import Lattice
from owcsim.capacity.noise import NOISE_ENTROPY, Noise
from owcsim.capacity.window import Window

# In noise widths, or in lattice points, from an end of the interval:
_EDGE = 36  # the lattice has its whole weight from here on
_RAMP = 16  # it fades in over this many points, so that free points can complement it
_FREE = 52  # free points reach this far
_OVERLAP = 13  # further than this, one point's weight does not change another's divergence
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(40)


def margin(noise: Noise, x: float) -> float:
    """Return about how far the noise carries the output past an end of the interval at `x`."""
    return 2 * noise.deviation(x) + noise.slope


def _initial_point(noise: Noise, peak: float, average: float, exact: bool) -> tuple[float, float]:
    """Return the price and capacity of the high-SNR input, with each end widened by the noise."""
    length = peak + margin(noise, 0) + margin(noise, peak)
    widths = noise.distance(length)
    excess = (noise.level(widths * (_NODES + 1) / 2) - average - margin(noise, 0)) / length

    def moment(tilt: float) -> float:
        return float(_NODE_WEIGHTS * np.exp(-tilt * excess) @ excess)

    least, most = -300.0 if exact else 0.0, 300.0
    tilt = least if moment(least) <= 0 else most
    if moment(least) > 0 > moment(most):
        tilt = scipy.optimize.brentq(moment, least, most, xtol=1e-4)
    mass = widths / 2 * float(_NODE_WEIGHTS @ np.exp(-tilt * excess))
    return tilt / length, max(math.log(mass) - NOISE_ENTROPY, 0.0)


class Problem:
    """The windows and the price, as the Newton steps move them. `step` is the quadrature's."""

    def __init__(self, noise: Noise, peak: float, average: float, exact: bool, step: float) -> None:
        self.noise, self.peak, self.average, self.exact = noise, peak, average, exact
        self.price, self.level = _initial_point(noise, peak, average, exact)
        self.lattice: Lattice | None = None
        length = noise.distance(peak)
        if length <= 2 * (_FREE + _OVERLAP) + 10:
            window = Window(noise, -average, 0.0, peak, np.empty(0), step)
            points = noise.grid(0.0, peak, 0.8)
            weights = np.exp(-self.price * (points - average))
            end = -1 if exact and average > peak / 2 else 0
            room, distances = abs(average - points[end]), np.abs(points - points[end])
            weights /= weights.sum()
            weights *= min(1, room / float(weights @ distances))
            weights[end] += 1 - weights.sum()
            window.place(points, weights)
            self.windows = [window]
        else:
            steps = float(np.ceil(length))
            skipped, spacing = _FREE + _OVERLAP, length / steps
            count = steps + 1 - 2 * skipped
            self.lattice = Lattice(noise, skipped * spacing, spacing, count, average, self.level)
            self.windows = [self._end_window(self.lattice, far, step) for far in (False, True)]
        self.unit = max(float(window.weights.max()) for window in self.windows)
        """The size of a weight in the heavier window."""

    def _end_window(self, lattice: Lattice, far: bool, step: float) -> Window:
        index = np.arange(_EDGE - _RAMP, _FREE + 2 * _OVERLAP + 1, dtype=float)
        span = lattice.spacing * index[-1:]
        length = -self.noise.shifted(self.peak).level(-span)[0] if far else 0.0
        noise = self.noise.shifted(self.peak - length) if far else self.noise

        def levels(distances: Floats) -> Floats:
            return noise.level(span - distances if far else distances)

        low, high = np.sort(levels(np.array([0.0, _FREE])))
        excess = self.peak - self.average - high if far else -self.average
        window = Window(noise, excess, low, high, levels(lattice.spacing * index), step)
        window.share = np.where(index < _EDGE, ndtr((index - _EDGE + _RAMP / 2) / 2.5), 1)
        window.owned = index < _FREE + _OVERLAP
        # A point that the optimum leaves just empty would draw the square root of the barrier,
        # so the first points stop where the lattice is whole.
        first, last = np.sort(levels(np.array([0.0, _EDGE - 2])))
        points = noise.grid(first, last, 0.8)
        order = np.argsort(window.fixed)
        missing = 1.01 - np.interp(points, window.fixed[order], window.share[order])
        weights = np.exp(-NOISE_ENTROPY - self.level - self.price * (excess + points))
        window.place(points, 0.8 * missing * weights)
        return window

    def fixed_weights(self, window: Window, price: float) -> Floats:
        if self.lattice is None:
            return window.fixed
        variance = window.noise.variance(window.fixed)
        return window.share * self.lattice.weights(variance, window.excess + window.fixed, price)

    def moments(self, price: float) -> tuple[float, float]:
        """Return the total weight, and the weighted sum of x − average."""
        mass, moment = self.lattice.moments(price) if self.lattice else (0.0, 0.0)
        for window in self.windows:
            mass += float(window.weights.sum())
            moment += float(window.weights @ (window.excess + window.points))
            if self.lattice:
                weights = self.fixed_weights(window, price) * window.owned
                mass += float(weights.sum())
                moment += float(weights @ (window.excess + window.fixed))
        return mass, moment

    def optimise(self, start: float, goal: float, precision: float) -> None:
        """Follow the central path from weight × slack = `start` down to `goal`.

        It stops when a whole step changes the output by less than the share `precision`.
        """
        windows, barrier = self.windows, start
        for window in windows:
            window.start(start)
        for _ in range(100):
            price_move, outputs = self._newton_step(barrier)
            lengths = [w.aim(w.newton - price_move * w.per_price, barrier) for w in windows]
            length, slack_length = map(min, zip(*lengths, strict=True))
            if self.lattice and price_move:
                length = min(length, (0.3 * abs(self.price) + 1 / self.peak) / abs(price_move))
            settled = barrier == goal and length == 1
            for w, output in zip(windows, outputs, strict=True):
                if settled:
                    change = w.rows.average(np.abs(w.rows.mix(w.move)) / output)
                    settled = change.max() < precision and (w.move / w.weights).max() < 0.5
                w.advance(length, slack_length)
            self.price += length * price_move
            if settled:
                return
            barrier = max(goal, barrier * max(1 - min(length, slack_length), 0.1) ** 0.9)

    def _newton_step(self, barrier: float) -> tuple[float, list[Floats]]:
        """Solve for f + barrier/p = 0. Return the price's move, and each window's output."""
        price, moment, sensitivity = self.price, self.moments(self.price)[1], 0.0
        delta = 1e-6 * (abs(price) + 1 / self.peak)
        if self.lattice:
            sensitivity = (self.moments(price + delta)[1] - moment) / delta
        outputs = []
        for window in self.windows:
            fixed, rows = self.fixed_weights(window, price), window.rows
            output = window.output(fixed)
            gradient = excess = window.excess + window.points
            dual = rows.divergences(output) - price * excess - self.level
            if window.fixed_rows:
                drift = (self.fixed_weights(window, price + delta) - fixed) / delta
                gradient = excess + rows.average(window.fixed_rows.mix(drift) / output)
            window.factorise(output, dual, gradient, barrier)
            outputs.append(output)
            moment += excess @ window.newton
            sensitivity -= excess @ window.per_price
        move = float(-moment / sensitivity)
        return move if self.exact else max(move, -price), outputs

    def duals(self) -> list[Dual]:
        price = self.price
        return [w.dual(self.fixed_weights(w, price), price, self.level) for w in self.windows]

    def middle(self) -> tuple[float, float]:
        """Return the weighted sum of f over the lattice's middle, and its highest value."""
        if self.lattice is None:
            return 0.0, -math.inf
        near, far = self.windows
        ends = np.array([near.high, self.peak - (far.high - far.low)])
        return self.lattice.dual(self.price, ends)

    def information(self, middle: float, refinement: int = 1) -> float:
        """Return the input's mutual information, given the weighted sum of f over the `middle`."""
        mass, moment = self.lattice.moments(self.price) if self.lattice else (0.0, 0.0)
        total = middle + self.price * moment
        for window in self.windows:
            fixed = self.fixed_weights(window, self.price)
            divergences, weights = window.divergences(fixed, refinement)
            total += float(weights @ (divergences - self.level))
            mass += float(weights.sum())
        return self.level + math.log(mass) + total / mass

    def outside_middle(self) -> tuple[Floats, Floats]:
        """Return the windows' points, in the interval's coordinates, and their weights."""
        points, weights = [], []
        for index, window in enumerate(self.windows):
            own = np.append(window.points, window.fixed[window.owned])
            points.append(self.peak - (window.high - own) if index else own)
            weights += [window.weights, self.fixed_weights(window, self.price)[window.owned]]
        return np.concatenate(points), np.concatenate(weights)
