"""Runs the propagations of wave optics on all cores, and keeps what they gave."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import TypeVar

import numpy as np

from owcsim.arrays import Floats
from owcsim.link.model.seeds import random_stream
from owcsim.link.monte_carlo.threads import all_cores, in_order
from owcsim.propagation.fading.process import GaussianProcess
from owcsim.propagation.fading.sampled import Sampled
from owcsim.propagation.laser_beam import Axes
from owcsim.propagation.turbulent_beam import TurbulentBeam
from owcsim.propagation.wave_optics.draws import DRAWS_IN_BATCH, FRAMES_IN_RUN, Apertures, Target
from owcsim.propagation.wave_optics.grid import Grid
from owcsim.propagation.wave_optics.split_step import SplitStep

T = TypeVar("T")

LEAST_DRAWS = 8 * DRAWS_IN_BATCH
_MOST_DRAWS, _MOST_PATCHES = 8192, 512
_WORK = 2e9  # pixels through screens, for the default number of draws
_OVERHEAD = 8000  # pixels that cost as much as starting a step does
_MEMORY = 4e9  # bytes of screens, in all threads
_BATCHES, _LAPS, _AIMS = range(2**31, 2**31 + 3)  # random streams that no trial reaches


@dataclass(frozen=True)
class Drawing:
    """How a medium that is simulated draws its fades. Only the `seed` changes them."""

    seed: int = 0
    workers: int | None = None
    progress: Callable[[str, float], None] = field(default=lambda task, done: None)


def default_draws(grid: Grid) -> int:
    """Return as many propagations as take one core about half a minute."""
    affordable = _WORK / (grid.size**2 + _OVERHEAD) / grid.pixels.size
    return int(
        np.clip(affordable, 2 * LEAST_DRAWS, _MOST_DRAWS if grid.whole_beam else _MOST_PATCHES)
    )


class DrawnBeam:
    """At least `count` propagations along a `path`, and the light that `targets` collect of them.

    `jitter` (m) and `tracked` act on a whole beam. On a patch, they are left to the caller.

    Attributes
    ----------
    steady, jittered
        [target, batch, sample]: the light as `Apertures` gives it, without and with the jitter.
    wander, absorbed, aliasing
        The centroid's rms distance from the axis (m), and the means of `Batch`'s two shares.
    example
        The last batch.
    """

    def __init__(
        self,
        path: TurbulentBeam,
        grid: Grid,
        targets: tuple[Target, ...],
        jitter: Axes,
        tracked: bool,
        count: int,
        drawing: Drawing,
    ) -> None:
        self.path, self.grid, self.targets, self.jitter = path, grid, targets, jitter
        self.tracked, self._seed = tracked, drawing.seed
        apertures, batches = self._apertures(), math.ceil(count / DRAWS_IN_BATCH)
        self.count, steady, jittered, figures = batches * DRAWS_IN_BATCH, [], [], []
        for batch in self._in_order(
            lambda index: apertures.batch(random_stream(self._seed, _BATCHES, index), jitter),
            batches,
            drawing,
            "Wave optics",
        ):
            steady.append(batch.steady)
            self.example = batch
            jittered.append(batch.jittered)
            figures.append((batch.wander, batch.absorbed, batch.aliasing))
        self.steady, self.jittered = np.stack(steady, axis=1), np.stack(jittered, axis=1)
        square, self.absorbed, self.aliasing = np.mean(figures, axis=0).tolist()
        self.wander = math.sqrt(square)

    def _apertures(self) -> Apertures:
        return Apertures(SplitStep(self.path, self.grid), self.targets, self.tracked)

    def _in_order(
        self, work: Callable[[int], T], count: int, drawing: Drawing, task: str
    ) -> Iterator[T]:
        fitting = max(int(_MEMORY / (24 * self.grid.size**2 * self.grid.pixels.size)), 1)
        workers = all_cores() if drawing.workers is None else drawing.workers
        drawing.progress(task, 0.0)
        for index, each in enumerate(in_order(work, count, min(workers, fitting)), start=1):
            drawing.progress(task, index / count)
            yield each

    @cached_property
    def correlations(self) -> Floats:
        """The correlation coefficient of each two targets' light.

        On a patch, those more than half its width apart are independent.
        """
        found = np.atleast_2d(np.corrcoef(self.jittered.reshape(len(self.targets), -1)))
        places = np.array([target.offset for target in self.targets])
        near = np.abs(places - places[:, None]).max(axis=-1) <= self.grid.width / 2
        return np.asarray(found * (near | self.grid.whole_beam))

    def series(self, stride: float, frames: int, jitter_frames: float, drawing: Drawing) -> Floats:
        """Return the first target's light in up to `frames` frames of frozen flow.

        There are no more propagations than `count`. A patch makes up for that with one place after
        another.

        Parameters
        ----------
        stride
            The wind's travel from one frame to the next, in m.
        jitter_frames
            The jitter's coherence time, in frames.
        """
        apertures, count = self._apertures(), min(frames, self.count)
        streams = random_stream(self._seed, _AIMS).spawn(2)
        aims = (
            np.transpose([GaussianProcess(jitter_frames, r)(count) for r in streams]) * self.jitter
        )
        screens = partial(random_stream, self._seed, _LAPS)
        runs = np.split(aims, range(FRAMES_IN_RUN, count, FRAMES_IN_RUN))
        lights = self._in_order(
            lambda index: apertures.run(index, stride, runs[index], screens),
            len(runs),
            drawing,
            "Wave optics in time",
        )
        return np.concatenate([*lights]).T.ravel()[:frames]


@dataclass(frozen=True, eq=False)
class DrawnAperture:
    """The target at `index` of a `beam`. Its light times `scale` is a gain over the budget's."""

    beam: DrawnBeam
    index: int
    scale: float
    fade: Sampled
    """The distribution of that gain."""
    exact_mean: float | None
    """Of the gain, where the field's second moment gives a check of the draws."""
