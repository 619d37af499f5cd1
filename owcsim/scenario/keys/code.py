"""The keys of a [[scheme]] that choose its code and its shaping."""

from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

from owcsim.coding import registry, scppm
from owcsim.coding.ldpc import DECODERS
from owcsim.design.modulations import MODULATIONS
from owcsim.design.spec import CODE_WORDS, SchemeSpec
from owcsim.io.text import decode
from owcsim.link.transceiver.scheme import MOST_INTERLEAVED_BITS, deepest_interleave
from owcsim.modems.shaped_input import FAMILIES
from owcsim.scenario.parsing.data_files import Loaded, name_and_hints
from owcsim.scenario.parsing.files import Files
from owcsim.scenario.parsing.kinds import Choice, Count, Kind, Quantity, positive
from owcsim.scenario.parsing.table import Fault, Faults, Table


@dataclass(frozen=True)
class CodeName(Kind):
    """A word, a code's name, or a matrix file, whose text is kept."""

    def parse(self, value: object, files: Files) -> str | Loaded[str]:
        if isinstance(value, dict):
            file, hints = name_and_hints(value)
            if hints:
                raise ValueError(
                    f"has no use for {' or '.join(hints)}. Remove that. A base matrix takes "
                    "circulant_size as a key of the scheme"
                )
            return Loaded(file, decode(files.read(file)))
        if not isinstance(value, str):
            raise self.refuse("is not the name of a code")
        if (word := value.strip().lower()) in CODE_WORDS:
            return word
        try:
            name = registry.canonical_name(value)
        except ValueError as error:
            raise ValueError(f"is not understood: {error}") from None
        if name is None and "." not in value and "/" not in value:
            raise self.refuse("is not known")
        return name or Loaded(value, decode(files.read(value)))

    def describe(self) -> str:
        examples = [family.example for family in registry.FAMILIES.values()]
        names = ", ".join(f'"{name}"' for name in (*CODE_WORDS, *examples))
        return f"a name such as {names}, or that of an alist or base-matrix file"

    def dump(self, value: str | Loaded[str]) -> object:
        return value if isinstance(value, str) else value.name


class CodeKeys(Table):
    """A table that inherits these also has `kind`, `order` and `frame_size`."""

    ALTERNATIVES: ClassVar = (("interleave", "interleave_time"),)

    code: Annotated[str | Loaded[str] | None, CodeName()] = None
    """The error-correcting code. "ideal" runs none, but tunes for the information rate."""
    decoder: Annotated[str | None, Choice(DECODERS)] = None
    """The layered decoder of an LDPC code; if absent, scaled min-sum, or for 5G NR sum-product."""
    iterations: Annotated[int | None, Count(1, 1000)] = None
    """The most that an LDPC or SCPPM decoder runs; 30 if absent."""
    interleave: Annotated[int | None, Count(0, 4096)] = None
    """The coded frames that are shuffled together; 1 if absent, and 0 for no shuffling."""
    interleave_time: Annotated[float | None, positive("s", "100 ms")] = None
    """The time over which each codeword is spread against fades, in place of `interleave`."""
    circulant_size: Annotated[int | None, Count(1, 2**16)] = None
    """The side of the block for which each entry of a base-matrix file stands."""
    shaping: Annotated[str | None, Choice(FAMILIES)] = None
    """The probabilities of PAM's levels: falling by one factor, or the best for the channel."""
    shaping_margin: Annotated[
        float | None, Quantity("dB", "0.5 dB", least="-10 dB", most="60 dB")
    ] = None
    """Shaping is designed for this much less light. If absent, what a probe of the link shows."""

    def _spec_of(self, *keys: str) -> SchemeSpec:
        """Return the settings of `keys` alone, so that a fault in another key stops no check."""
        values: dict[str, Any] = {key: getattr(self, key) for key in keys}
        if isinstance(code := self.code, Loaded):
            values |= {"code": code.name, "code_matrix": code.value}
        return SchemeSpec(MODULATIONS[values.pop("kind", "pam")], **values)

    def check_code(self) -> Faults:
        spec = self._spec_of("code", "circulant_size", "decoder", "iterations", "frame_size")
        fec = spec.fec
        if not (fec.is_ldpc if fec else self.code == "auto"):
            yield from self.forbid("decoder", reason="applies only to an LDPC code")
            if not (fec and fec.takes_symbols):
                yield from self.forbid("iterations", reason="applies only to an LDPC code or SCPPM")
        if not (fec and fec.text is not None):
            yield from self.forbid("circulant_size", reason="applies only to a base-matrix file")
        if fec is None and self.code != "auto":
            yield from self.forbid(
                "interleave", "interleave_time", reason="applies only with a code"
            )
            return
        try:
            length = (fec or spec.code_settings.ldpc_family()[0]).shape[0]
        except ValueError as error:
            yield Fault("code", f"cannot be used: {error}")
            return
        if self.shaping and fec and fec.code.systematic is None:
            yield Fault(
                "code",
                "does not send its payload unchanged, so it would undo the shaping. "
                "Write an LDPC or a Reed–Solomon code",
            )
        most = MOST_INTERLEAVED_BITS // max(length, 2**16 if self.shaping else 0)
        if fec and fec.takes_symbols:
            yield from self._symbol_faults()
            order = self._spec_of("order").order or 4
            most = deepest_interleave(fec.code, scppm.ORDERS[-1] if order == "auto" else order)
        if (self.interleave or 1) > most:
            yield Fault(
                "interleave",
                f"takes too much memory with this code. Write {most} or less, or against fades "
                "give interleave_time",
            )

    def _symbol_faults(self) -> Faults:
        spec = self._spec_of("kind", "order")
        if spec.modulation.pulse_spacing(spec) is None:
            yield Fault("code", 'is decoded on the symbols of PPM. Write kind = "ppm"')
        elif spec.order not in (None, "auto", *scppm.ORDERS):
            yield Fault("order", "is not one of SCPPM's. Write 4, 8 and so on up to 256")

    def check_interleave_time(self) -> Faults:
        if self.shaping:
            yield from self.forbid("interleave_time", reason="is not modelled with shaping")

    def check_shaping(self) -> Faults:
        if self.shaping is None:
            yield from self.forbid("shaping_margin", reason="applies only with shaping")
        elif not self._spec_of("kind").modulation.is_pam:
            yield Fault("shaping", 'applies only to kind = "pam" or "ook". Remove it')
