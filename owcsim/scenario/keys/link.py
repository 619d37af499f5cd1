"""[link]: what all schemes share."""

from dataclasses import replace
from typing import Annotated, ClassVar, Literal

from owcsim.errors import InputError
from owcsim.link import Link
from owcsim.link.analytic.bandwidth import half_power_frequency
from owcsim.link.model.pulses import Pulse, Rect, RootRaisedCosine, SincSquared
from owcsim.link.monte_carlo.loop import MAX_BITS, MIN_ERRORS
from owcsim.notes import assume
from owcsim.phrasing import si
from owcsim.scenario.keys.cooperation import CooperationKeys
from owcsim.scenario.parsing.kinds import Choice, Count, OrWord, Quantity, positive
from owcsim.scenario.parsing.table import Fault, Faults


class LinkKeys(CooperationKeys):
    HINTS: ClassVar = {
        **dict.fromkeys(("baud", "baud_rate"), "symbol_rate"),
        **dict.fromkeys(("bit_rate", "bitrate", "data_rate"), "target_rate"),
        **dict.fromkeys(("ber", "required_ber"), "target_ber"),
        "rolloff": "roll_off",
        "bits": "max_bits",
    }

    symbol_rate: Annotated[
        float | Literal["auto"],
        OrWord(Quantity("Bd", "20 MBd", least="1 Bd", most="100 TBd"), "auto"),
    ]
    """Symbols a second. It counts PPM slots, Manchester chips and OFDM samples. With "auto", which
    needs a bandwidth limit, each scheme runs at the rate that suits it best."""
    pulse: Annotated[str, Choice(("rect", "sinc2", "rrc"))] = "rect"
    """Rectangular, sinc², or a root raised cosine with the bias that keeps it non-negative."""
    roll_off: Annotated[float | None, positive("", "0.25", most="1")] = None
    """The excess bandwidth of the root raised cosine; 0.25 if absent."""
    pulse_span: Annotated[int | None, Count(4, 1024)] = None
    """The symbols to which the pulse is cut; 32 for rrc and 128 for sinc2 if absent."""
    samples_per_symbol: Annotated[int | None, Count(1, 64)] = None
    """The oversampling. If absent, 8 with a bandwidth limit or rrc, 4 for sinc2, and else 1."""
    clock_offset: Annotated[
        float | None, Quantity("", "40 ppm", least="-500 ppm", most="500 ppm")
    ] = None
    """How much faster the transmitter's clock runs than the receiver's. With it, even at 0, the
    receiver recovers its own timing."""
    target_rate: Annotated[float | None, positive("bit/s", "100 Mbit/s")] = None
    """The rate that the link should carry."""
    target_ber: Annotated[float | None, Quantity("", "1e-9", least="1e-15", most="0.1")] = None
    """The BER, after any FEC, at which each scheme's sensitivity and margin are given."""
    min_errors: Annotated[int, Count(1, 10**18)] = MIN_ERRORS
    """A scheme's run ends with the trial that brings its bit errors to this number."""
    max_bits: Annotated[int, Count(1, 10**18)] = MAX_BITS
    """A scheme's run ends after this many payload bits, however few errors it has seen."""

    def check_cooperation_rate(self) -> Faults:
        if self.cooperation is not None and self.symbol_rate == "auto":
            yield Fault(
                "symbol_rate",
                'is tuned for a single link only. With cooperation, write a rate, such as "5 MBd"',
            )

    def check_cooperation_target(self) -> Faults:
        if self.cooperation is not None:
            yield from self.forbid(
                "target_ber",
                reason="gives the margin of a single link only. With cooperation, find it by "
                "`owcsim solve --until ber=…`",
            )

    def check_pulse(self) -> Faults:
        if self.pulse != "rrc":
            yield from self.forbid("roll_off", reason='applies only to pulse = "rrc"')
        if self.pulse == "rect":
            yield from self.forbid("pulse_span", reason='does not apply to pulse = "rect"')
        elif (self.samples_per_symbol or 4) < 4:
            yield Fault("samples_per_symbol", "is too few for a shaped pulse. Write 4 or more")

    def at_symbol_rate(self, link: Link, label: str = "the scenario") -> Link:
        """Return `link` at the written rate, or for "auto" at twice its bandwidth."""
        if self.symbol_rate != "auto":
            return replace(link, symbol_rate=self.symbol_rate)
        if (bandwidth := half_power_frequency(link)) is None:
            raise InputError(
                f'{label}, link: symbol_rate = "auto" needs a bandwidth limit, and this link\'s '
                "response never falls by 3 dB. Give the transmitter or the receiver a bandwidth, "
                'or write a rate, such as "20 MBd".'
            )
        nominal = float(f"{2 * bandwidth:.3g}")
        assume(
            f"The symbol rate is {si(nominal, 'Bd')}, twice the link's bandwidth, until a scheme "
            "tunes it. Each scheme is held against the capacity at its own symbol rate."
        )
        return replace(link, symbol_rate=nominal)

    def build_pulse(self) -> Pulse:
        """Return the transmit pulse: rectangular, sinc² or root raised cosine (RRC)."""
        if self.pulse == "rrc":
            default = RootRaisedCosine()
            return RootRaisedCosine(
                self.roll_off or default.roll_off, self.pulse_span or default.span
            )
        if self.pulse == "sinc2":
            return SincSquared(self.pulse_span or SincSquared().span)
        return Rect()
