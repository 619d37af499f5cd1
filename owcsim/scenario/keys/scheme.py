"""[[scheme]]: a modulation to try."""

from typing import Annotated, Any, ClassVar

from owcsim.design.modulations import MODULATIONS
from owcsim.design.spec import Auto, Modulation, SchemeSpec
from owcsim.modems.cap import MOST_FEEDBACK_TAPS
from owcsim.modems.cap_signal import BLOCK, fewest_samples
from owcsim.modems.line_codes import LINE_CODES
from owcsim.scenario.keys.code import CodeKeys
from owcsim.scenario.keys.link import LinkKeys
from owcsim.scenario.parsing.kinds import Choice, Count, Flag, OrWord, Quantity, Text
from owcsim.scenario.parsing.table import Fault, Faults

_OF_SOME_KINDS = list(dict.fromkeys(key for m in MODULATIONS.values() for key in m.defaults))


class SchemeKeys(CodeKeys):
    HINTS: ClassVar = {
        "cyclic_prefix": "prefix",
        "fft_size": "subcarriers",
        **dict.fromkeys(("levels", "m", "qam"), "order"),
        **dict.fromkeys(("modulation", "type"), "kind"),
        "fec": "code",
        "equalizer": "equaliser",
        "bit_loading": "loading",
        "dc_bias": "bias",
        **dict.fromkeys(("oversampling", "samples_per_symbol"), "samples_per_qam_symbol"),
    }

    kind: Annotated[str, Choice(tuple(MODULATIONS))]
    """The modulation."""
    name: Annotated[str | None, Text()] = None
    """What results and `--set` call it."""
    order: Annotated[int | Auto | None, OrWord(Count(2, 2**14), "auto")] = None
    """The levels of PAM, the slots of PPM, or the points of CAP or of a subcarrier; 4 if absent."""
    decisions: Annotated[str | None, Choice(("soft", "hard"))] = None
    """Whether PPM takes the likeliest slot, as it does if absent, or thresholds each slot."""
    guard_slots: Annotated[int | None, Count(0, 4096)] = None
    """The empty slots after each PPM word. If absent, none, or with SCPPM order/4."""
    slots: Annotated[int | None, Count(2, 1024)] = None
    """The slots of a VPPM word, and so the steps in which its pulse widens; 10 if absent."""
    line_code: Annotated[str | None, Choice(tuple(LINE_CODES))] = None
    """A DC-balanced code for OOK, against baseline wander. A symbol is then one of its chips."""
    samples_per_qam_symbol: Annotated[int | Auto | None, OrWord(Count(3, 32), "auto")] = None
    """The samples of CAP, which `link.symbol_rate` counts, in each QAM symbol; 4 if absent."""
    roll_off: Annotated[float | None, Quantity("", "0.15", least="0.01", most="1")] = None
    """The excess bandwidth of CAP's root-raised-cosine filters; 0.15 if absent."""
    guard_band: Annotated[
        float | Auto | None, OrWord(Quantity("", "0.1", least="0", most="10"), "auto")
    ] = None
    """The band that CAP leaves empty above DC, against AC coupling, as a share of its QAM symbol
    rate; none if absent."""
    equaliser: Annotated[str | None, Choice(("none", "ffe", "dfe", "auto"))] = None
    """A feed-forward or decision-feedback equaliser, for a single carrier. If absent, none, or for
    CAP "ffe"."""
    forward_taps: Annotated[int | None, Count(1, 128)] = None
    """The samples that the equaliser weighs; 11 if absent."""
    feedback_taps: Annotated[int | None, Count(1, 128)] = None
    """The earlier decisions that a decision-feedback equaliser weighs; 8 if absent."""
    subcarriers: Annotated[int | None, Count(8, 8192)] = None
    """The size of OFDM's transform, of which up to half less one carry data; 256 if absent."""
    prefix: Annotated[int | None, Count(0, 8192)] = None
    """The samples of OFDM's or CAP's cyclic prefix. If absent, what the link's response needs."""
    unused_subcarriers: Annotated[int | Auto | None, OrWord(Count(0, 4096), "auto")] = None
    """The lowest subcarriers that OFDM leaves empty, against AC coupling; none if absent."""
    layers: Annotated[int | Auto | None, OrWord(Count(1, 8), "auto")] = None
    """The layers of layered ACO-OFDM; 3 if absent."""
    bias: Annotated[
        float | Auto | None, OrWord(Quantity("", "0.3", least="1e-6", most="0.999"), "auto")
    ] = None
    """The mean of DCO-OFDM or CAP after clipping, as a share of the peak; "auto" if absent."""
    clipping_level: Annotated[
        float | Auto | None, OrWord(Quantity("", "3", least="0.1", most="1e9"), "auto")
    ] = None
    """In standard deviations: from the mean of DCO-OFDM or CAP to the nearer limit, or from the
    other kinds' floor to the peak, where the average limit may raise it; "auto" if absent."""
    loading: Annotated[bool | Auto | None, OrWord(Flag(), "auto")] = None
    """Whether OFDM moves bits and power to its better subcarriers. `order` is then their mean."""
    predistortion: Annotated[bool | Auto | None, OrWord(Flag(), "auto")] = None
    """Whether the symbols pass through the inverse of the L-I curve. It needs the rect pulse."""
    frame_size: Annotated[float, Quantity("bit", "1500 B", least="1 bit", most="1 MB")] = 12_000.0
    """A frame counts towards the throughput only if all of it arrives."""

    @property
    def modulation(self) -> Modulation:
        return MODULATIONS[self.kind]

    @property
    def spec(self) -> SchemeSpec:
        """The settings that `owcsim.design` works on."""
        return self._spec_of(*type(self).model_fields)

    def _value(self, key: str) -> Any:
        return self.modulation.value(key, getattr(self, key))

    def check_kind(self) -> Faults:
        for key in _OF_SOME_KINDS:
            if key != "order" and key not in self.modulation.defaults:
                kinds = ", ".join(f'"{k}"' for k, m in MODULATIONS.items() if key in m.defaults)
                yield from self.forbid(key, reason=f"applies only to kind = {kinds}")

    def check_order(self) -> Faults:
        most, title = self.modulation.max_order, self.modulation.title
        if not isinstance(self.order, int):
            return
        if most == 2 != self.order:
            yield Fault(
                "order", f'is not that of {title}. Remove it, or write kind = "pam" or "ppm"'
            )
        elif self.order.bit_count() != 1:
            yield Fault("order", "is not a power of two. Write 2, 4, 8, 16 and so on")
        elif self.order > most:
            yield Fault(
                "order", f"is more than the pilots of {title} can train. Write {most} or less"
            )

    def check_ofdm(self) -> Faults:
        if (size := self._value("subcarriers")) is None:
            return
        layers = self._value("layers") or self.modulation.aco_layers
        multiple = 2 ** (1 + (1 if layers == "auto" else layers))
        if size % multiple:
            key = "subcarriers" if self.subcarriers else "layers"
            problem = f"needs subcarriers to be a multiple of {multiple}"
            problem = f"is not a multiple of {multiple}" if self.subcarriers else problem
            yield Fault(key, f"{problem}. Write subcarriers = {max(multiple, 256)}, for example")
        elif isinstance(self.unused_subcarriers, int) and self.unused_subcarriers > size // 4:
            yield Fault(
                "unused_subcarriers", f"is over half of the band. Write {size // 4} or less"
            )
        elif (self.prefix or 0) > size:
            yield Fault("prefix", "is longer than the OFDM symbol. Shorten it, or add subcarriers")

    def check_cap(self) -> Faults:
        if (samples := self._value("samples_per_qam_symbol")) is None:
            return
        guard = 0.0 if self.guard_band == "auto" else self._value("guard_band")
        least = fewest_samples(self._value("roll_off"), guard)
        if samples != "auto" and samples < least:
            yield Fault(
                "guard_band" if guard else "roll_off",
                "takes CAP's band beyond half of link.symbol_rate. Lower it, or write "
                f"samples_per_qam_symbol = {least} or more",
            )
        elif (self.prefix or 0) > (size := BLOCK * (least if samples == "auto" else samples)):
            yield Fault("prefix", f"is longer than a block of CAP. Write {size} or less")
        if (self.feedback_taps or 0) > MOST_FEEDBACK_TAPS:
            yield Fault(
                "feedback_taps",
                f"is too many for a block of CAP. Write {MOST_FEEDBACK_TAPS} or less",
            )

    def check_line_code(self) -> Faults:
        if self.line_code:
            yield from self.forbid("shaping", reason="would unbalance the line_code")

    def check_equaliser(self) -> Faults:
        if (equaliser := self._value("equaliser")) == "none":
            yield from self.forbid("forward_taps", reason="applies only with an equaliser")
        if equaliser in ("none", "ffe"):
            yield from self.forbid("feedback_taps", reason='applies only to equaliser = "dfe"')

    def check_predistortion(self, link: LinkKeys) -> Faults:
        if self.predistortion is True and link.pulse != "rect":
            yield Fault(
                "predistortion", 'acts on symbols, so it needs link.pulse = "rect". Remove it'
            )
