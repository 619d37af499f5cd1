"""The simulated chain, from each driver's current to each detector's."""

from collections.abc import Iterator, Sequence

import numpy as np

from owcsim.arrays import Floats
from owcsim.devices import HighPass, LICurve
from owcsim.link.chain.detection import Detection
from owcsim.link.chain.emission import Emission, Gain, Meter
from owcsim.link.chain.front_end import AcCoupling, Quantiser
from owcsim.link.model.block import Block, through
from owcsim.link.model.filters import Filter
from owcsim.link.model.limits import drive_floor
from owcsim.link.model.link import Link, Source, Stage
from owcsim.link.model.network import Network

# glibc gives freed chunks back to the system, and then faults them in again, unless it has once
# seen a larger block freed. This one is never touched, so it takes no memory.
np.empty(2**24, np.uint8)


def _predistorter(curve: LICurve) -> list[Block]:
    """Return the blocks after which `curve` gives the light of its chord."""
    if curve.is_linear:
        return []
    powers, first = np.unique(curve.powers, return_index=True)
    inverse = LICurve(tuple(powers.tolist()), tuple(np.take(curve.currents, first).tolist()))
    return [Emission(inverse, curve.current_range)]


def _coupled(link: Link, coupling: HighPass | None) -> list[Block]:
    return [AcCoupling(coupling, link.clock.interval)] if coupling else []


def driver_blocks(link: Link) -> list[Block]:
    """Return the DAC and the bias tee, where there are any."""
    emitter, top = link.sources[0].emitter, link.current_range
    bits = emitter.converter_bits
    dac = [Quantiser(bits, drive_floor(link) * top, top)] if bits else []
    return [*dac, *_coupled(link, emitter.coupling)]


def _gain(source: Source) -> float:
    return source.path.gain * source.relative_responsivity


def _paths(link: Link, with_gains: bool) -> dict[int, list[Block]]:
    """Return the blocks from each source's light to the detector, for those that reach it."""
    lit = {i: s for i, s in enumerate(link.sources) if s.peak_received_power}
    return {
        index: [
            *(Filter(*response.sampled(link.clock.interval)) for response in source.responses),
            *[Gain(_gain(source))] * with_gains,
        ]
        for index, source in (lit or {0: link.sources[0]}).items()
    }


def _fanned_out(chunk: Floats, count: int) -> Iterator[Floats]:
    """Yield `chunk` `count` times to blocks that overwrite it. The last gets the original."""
    return (chunk.copy() if left else chunk for left in reversed(range(count)))


class Chain:
    """The devices, the medium and the noise, between a transmitter's waveform and a receiver.

    Call it with a drive current above threshold (A), sampled on the link's `clock`, for the
    detector's current (A) less its value in the dark. It may overwrite the drive. It keeps its
    state, so a long waveform can go through in chunks. AC coupling keeps the mean of the later half
    of the first chunk. An ADC is not in it, since it follows the receive filter.

    Parameters
    ----------
    link
        What is simulated.
    rng
        The stream from which all noise is drawn.
    """

    def __init__(self, link: Link | Network, rng: np.random.Generator) -> None:
        network = Network.of(link) if isinstance(link, Link) else link

        def inserted(link: Link, stage: Stage) -> list[Block]:
            return [make(link.clock, rng) for place, make in link.inserted if place == stage]

        self.drives: list[Meter] = []
        self.lights: list[Meter] = []
        self._drivers: list[tuple[list[Block], list[list[Block]]]] = []
        lone = network.one_driver and len(network.links) == 1
        for driver in network.drivers:
            curves = [source.emitter.curve for source in driver.sources]
            self.drives.append(Meter())
            blocks: list[Block] = [
                *driver_blocks(driver),
                *inserted(driver, "drive"),
                self.drives[-1],
            ]
            emitters: list[list[Block]] = [
                [Emission(curve, driver.current_range, _gain(source) if lone else 1.0)]
                for curve, source in zip(curves, driver.sources, strict=True)
            ]
            if not network.one_driver:
                blocks = _predistorter(curves[0]) + blocks
                self.lights.append(Meter())
                emitters[0].append(self.lights[-1])
            self._drivers.append((blocks, emitters))
        self._paths = [_paths(link, not lone) for link in network.links]
        self._detectors: list[list[Block]] = [
            [
                *inserted(link, "light"),
                Detection(link, rng),
                *_coupled(link, link.detector.coupling),
                *inserted(link, "current"),
            ]
            for link in network.links
        ]

    def arriving(self, drives: Sequence[Floats]) -> Iterator[Floats]:
        """Yield the power (W) at each detector, for each driver's current (A)."""
        lights: list[Floats] = []
        for (blocks, emitters), drive in zip(self._drivers, drives, strict=True):
            lights += map(through, emitters, _fanned_out(through(blocks, drive), len(emitters)))
        copies = [_fanned_out(x, sum(i in p for p in self._paths)) for i, x in enumerate(lights)]
        for paths in self._paths:
            total, *others = (through(path, next(copies[index])) for index, path in paths.items())
            for light in others:
                total += light
            yield total

    def send(self, drives: Sequence[Floats]) -> Iterator[Floats]:
        """Yield each detector's current (A), for each driver's."""
        return map(through, self._detectors, self.arriving(drives))

    def __call__(self, drive: Floats) -> Floats:
        drive = np.require(drive, float, ["C", "W"])
        if drive.ndim != 1 or not np.isfinite(drive).all():
            raise ValueError("the drive must be one row of finite numbers")
        return through(self.blocks, drive)

    @property
    def blocks(self) -> list[Block]:
        """The blocks from one drive to one current. Without branches, they are just its own."""
        (driver, emitters), paths = self._drivers[0], self._paths[0]
        if len(self._drivers) == len(emitters) == len(self._paths) == 1:
            return [*driver, *emitters[0], *paths[0], *self._detectors[0]]
        return [lambda drive: next(self.send([drive]))]
