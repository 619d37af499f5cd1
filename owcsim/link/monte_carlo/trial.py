"""One trial: each stream's burst goes from its transmitter, through the chain, to its receivers."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, repeat

import numpy as np

from owcsim.arrays import Bits, Floats
from owcsim.link.chain.emission import Meter
from owcsim.link.chain.pipeline import Pipeline, recovered_blocks
from owcsim.link.model.block import through
from owcsim.link.model.link import Link
from owcsim.link.model.network import Network
from owcsim.link.model.seeds import random_stream
from owcsim.link.model.timing import Timing, recover_timing
from owcsim.link.monte_carlo.experiment import Experiment, Outcome
from owcsim.link.monte_carlo.threads import stop_if_unwanted
from owcsim.link.rates.gmi import GmiMeter
from owcsim.link.rates.tally import ErrorCounter, Tally
from owcsim.link.transceiver.burst import CHUNK_SAMPLES, Burst, in_parts
from owcsim.link.transceiver.clock_recovery import RecoveredClock
from owcsim.link.transceiver.fifo import Fifo
from owcsim.link.transceiver.layout import Decoder, Layout
from owcsim.link.transceiver.mimo_receiver import MimoReceiver, isi_lags
from owcsim.link.transceiver.receiver import Receiver, Reception
from owcsim.link.transceiver.sampling import Sampler, Tape
from owcsim.link.transceiver.scheme import Scheme
from owcsim.link.transceiver.synchronisation import find_pilots, upright
from owcsim.link.transceiver.transmitter import GUARD_SYMBOLS, Transmitter
from owcsim.modems import Modem

_FEWEST_GMI_BITS = 2**12  # from fewer, neither the information nor its error can be told
_LONGEST_LOOKAHEAD = 128


def kept(parts: Iterable[Bits], record: deque[Bits]) -> Iterator[Bits]:
    """Yield `parts`, and add each to `record`."""
    for part in parts:
        record.append(part)
        yield part


def drained(record: deque[Bits]) -> Iterator[Bits]:
    """Yield what is in `record` at the time, the oldest first."""
    while True:
        yield record.popleft()


def _metered(meters: list[Meter]) -> tuple[Tally, ...]:
    return tuple(Tally(drive_samples=m.count, drive_sum=m.total, drive_peak=m.peak) for m in meters)


class Trial:
    """Sends `bits` on each stream, and measures the GMI of the first `gmi_symbols`.

    `key` tells it from the experiment's other trials. A lone stream to one receiver is decoded as
    it arrives, in flat memory. Any other layout is decoded once all has arrived.
    """

    def __init__(
        self,
        experiment: Experiment,
        key: tuple[int, ...],
        bits: Sequence[int],
        gmi_symbols: int = 0,
    ) -> None:
        self._experiment, self._bits, self._gmi_symbols = experiment, bits, gmi_symbols
        network, self._layout, seed = experiment.network, experiment.layout, experiment.seed
        self._rate = network.links[0].clock.samples_per_symbol
        bursts = [
            Burst(
                s,
                max(n, _FEWEST_GMI_BITS if gmi_symbols and not s.fails_in_bursts else 1),
                seed,
                key=(*key, 2 + k),
            )
            for k, (s, n) in enumerate(zip(experiment.schemes, bits, strict=True))
        ]
        self._transmitters = [Transmitter(burst, self._rate) for burst in bursts]
        self._receivers = [Receiver(burst, self._rate) for burst in bursts]
        self._payloads: list[deque[Bits]] = [deque() for _ in bursts]
        self._lines: list[deque[Bits]] = [deque() for _ in bursts]
        self._heard = self._layout.receivers
        self._timings = [experiment.timings[index] for index in self._heard]
        self._head = max(timing.taps.size for timing in self._timings) - 1
        self._length = self._head + max(burst.symbols for burst in bursts) + _LONGEST_LOOKAHEAD
        listening = replace(network, links=tuple(network.links[index] for index in self._heard))
        self._link = listening.links[0]
        if not experiment.is_one_link and any(
            each.has_electronics or each.clock_offset is not None for each in network.links
        ):
            raise ValueError("AC coupling, converters and a clock offset need a single link")
        self._pipeline = Pipeline(listening, random_stream(seed, *key, 0), timing=self._timings)

    def _sent(self) -> list[Iterator[Floats]]:
        """Return each stream's symbols, having let the electronics settle on its pilots."""
        if self._link.has_electronics:
            self._pipeline(np.tile(self._receivers[0].burst.pilots, 2))
        return [
            each.symbols(kept(each.encode(kept(each.batches(), payload)), line), self._head)
            for each, payload, line in zip(
                self._transmitters, self._payloads, self._lines, strict=True
            )
        ]

    def _samples(self) -> Iterator[list[Floats]]:
        """Yield each receiver's next samples, without end."""
        network, layout = self._experiment.network, self._layout
        symbols = self._sent()
        if self._experiment.is_one_link:
            yield from ([samples] for samples in map(self._pipeline, symbols[0]))
        if network.one_driver:
            yield from (self._pipeline.send([chunk]) for chunk in symbols[0])
        streams, amperes = [Fifo(each) for each in symbols], network.amperes
        precoder, floor = amperes @ layout.precoder, amperes @ layout.floor[:, None]
        step = max(CHUNK_SAMPLES // 4 // self._rate, 1)
        for count in chain(in_parts(self._length, step), repeat(GUARD_SYMBOLS)):
            signals = layout.signals([stream.take(count) for stream in streams])
            yield self._pipeline.send(list(precoder @ signals + floor))

    def _known_timing(self) -> Fifo[np.float64]:
        stream = Fifo(samples for (samples,) in self._samples())
        if early := self._head + self._timings[0].latency:
            stream.take(early)
        # An inserted block may invert.
        return upright(stream, self._receivers[0].burst.pilots) if self._link.inserted else stream

    def _recovered(self) -> RecoveredClock:
        """The receiver expects the wrong rate, and steers its clock until it has the right one."""
        link, pilots = self._link, self._receivers[0].burst.pilots
        before = self._head + self._timings[0].latency + GUARD_SYMBOLS
        chunks = map(self._pipeline.current, self._sent()[0])
        tape = Tape(chunks, memory=2 * (before + 2 * pilots.size) * self._rate)
        sampler = Sampler(
            tape, self._rate * (1 + (link.clock_offset or 0.0)), link.pulse, held=True
        )
        lock = find_pilots(sampler, pilots, 0.0, before)
        return RecoveredClock(sampler, pilots, lock, partial(through, recovered_blocks(link)))

    def receptions(self) -> Iterator[tuple[Bits, Reception]]:
        """Yield the modem's bits of a lone stream, and what its one receiver makes of them."""
        (receiver,) = self._receivers
        stream = self._known_timing() if self._link.clock_offset is None else self._recovered()
        demodulator = receiver.train(stream, self._experiment.calibrations(self._heard))
        for reception in receiver.receptions(demodulator, stream):
            stop_if_unwanted()
            yield self._lines[0].popleft(), reception

    def _errors(self, index: int, decoded: Iterable[Bits], sent: Iterable[Bits]) -> Tally:
        burst = self._receivers[index].burst
        bits = burst.bits if burst.scheme.fails_in_bursts else self._bits[index]
        counter = ErrorCounter(bits, burst.scheme.frame_bits, burst.scheme.frames_together)
        for found, payload in zip(decoded, sent, strict=False):
            counter.add(payload, found)
        return counter.tally()

    def _gmi_meter(self, index: int) -> GmiMeter:
        return GmiMeter(self._layout.streams[index].scheme.modem, self._gmi_symbols)

    def _streamed(self) -> Tally:
        meter = self._gmi_meter(0)

        def metered() -> Iterator[Reception]:
            for line, reception in self.receptions():
                meter.add(line, reception.soft_values)
                yield reception

        decoded = self._receivers[0].batches(metered())
        return self._errors(0, decoded, drained(self._payloads[0])) + meter.tally()

    def _recorded(self) -> dict[int, Floats]:
        """Return all of each receiver's samples, from the first symbol sent."""
        stream = Fifo(np.array(samples).T for samples in self._samples())
        whole = stream.take(self._length + max(timing.latency for timing in self._timings)).T
        return {
            index: row[timing.latency :][: self._length]
            for index, timing, row in zip(self._heard, self._timings, whole, strict=True)
        }

    def _symbols(self, index: int, line: Iterable[Bits]) -> Floats:
        return Fifo(self._transmitters[index].symbols(line, self._head)).take(self._length)

    def _decode(
        self, decoder: Decoder, heard: dict[int, Floats]
    ) -> Iterator[tuple[int, Tally, Tally]]:
        """Yield each stream's index, its errors and its GMI.

        Errors propagate through SIC. An ideal code would make none, so the GMI is measured with
        the true symbols cancelled.
        """
        real = ideal = MimoReceiver.trained(
            self._layout,
            self._receivers,
            self._experiment.calibrations(decoder.receivers),
            self._head,
            np.array([heard[index] for index in decoder.receivers]),
            isi_lags(self._timings, self._layout.places[-1].stop),
        )
        for index in decoder.streams:
            stop_if_unwanted()
            decoded, meter = (
                list(self._receivers[index].batches(real.receptions(index))),
                self._gmi_meter(index),
            )
            if self._gmi_symbols:
                for line, reception in zip(
                    self._lines[index], ideal.receptions(index), strict=True
                ):
                    meter.add(line, reception.soft_values)
            yield index, self._errors(index, decoded, self._payloads[index]), meter.tally()
            if decoder.cancels and index != decoder.streams[-1]:
                real = real.without(
                    index, self._symbols(index, self._transmitters[index].encode(decoded))
                )
                if self._gmi_symbols:
                    ideal = ideal.without(index, self._symbols(index, self._lines[index]))

    def _combined(self) -> Iterator[Tally]:
        """Yield each stream's errors at its own decoder, and its least GMI at any that needs it."""
        errors: dict[int, Tally] = {}
        gmis: list[list[Tally]] = [[] for _ in self._receivers]
        heard = self._recorded()
        for place, decoder in enumerate(self._layout.decoders):
            for index, counted, gmi in self._decode(decoder, heard):
                gmis[index].append(gmi)
                if self._layout.streams[index].decoder == place:
                    errors[index] = counted
        for index, found in enumerate(gmis):
            yield errors[index] + min(found, key=lambda tally: tally.information_bits)

    def outcome(self) -> Outcome:
        (first, *others), meters = self._layout.streams, self._pipeline.chain
        lone = not others and first.points is None and len(self._heard) == 1
        streams = (self._streamed(),) if lone else tuple(self._combined())
        return Outcome(streams, _metered(meters.drives), _metered(meters.lights))


def send_words(
    link: Link, modem: Modem, words: int, seed: int, key: int = 0, timing: Timing | None = None
) -> Iterator[tuple[Bits, Reception]]:
    """Send `words` of random bits with no FEC, and yield each chunk with its reception.

    The timing is ideal, whatever the link's clock offset.
    """
    link = replace(link, clock_offset=None, samples_per_symbol=link.clock.samples_per_symbol)
    layout = Layout.single([link], Scheme("", modem))
    experiment = Experiment(Network.of(link), layout, seed, (timing or recover_timing(link),))
    return Trial(experiment, (key,), [words * modem.bits_per_word]).receptions()
