"""[channel]: the textbook channel, in place of devices and a medium."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, ClassVar

from scipy.constants import Planck, elementary_charge, speed_of_light

from owcsim.decibels import from_db
from owcsim.devices import Counter, Detector, Emitter, LICurve, NoiseSource
from owcsim.link import Link, Source
from owcsim.propagation import Loss, Path
from owcsim.propagation.fading import Exponential, Fade, GammaGamma, KDistribution, LogNormal
from owcsim.scenario.keys.device import DeviceKeys
from owcsim.scenario.keys.link import LinkKeys
from owcsim.scenario.keys.medium import Fluctuations, Medium, Scintillation
from owcsim.scenario.keys.receiver import ReceiverKeys
from owcsim.scenario.keys.scheme import SchemeKeys
from owcsim.scenario.keys.transmitter import TransmitterKeys
from owcsim.scenario.parsing.kinds import Choice, Flag, Quantity, non_negative, positive
from owcsim.scenario.parsing.table import Fault, Faults

SYMBOL_RATE = "1 Bd"
"""If the scenario gives none, so that a rate in bit/s is one in bits a symbol."""
_WAVELENGTH = Planck * speed_of_light / elementary_charge  # at which a photon is an electron
_SHAPE = Quantity("", "4.2", least="0.2", most="1e9")
_PARAMETERS = {
    "log-normal": ("scintillation_index",),
    "gamma-gamma": ("alpha", "beta"),
    "k": ("alpha",),
    "exponential": (),
}


class ChannelKeys(Medium):
    CAN_FADE: ClassVar = True
    ALTERNATIVES: ClassVar = (("snr", "ebn0"),)
    HINTS: ClassVar = {
        "snr_db": "snr",
        **dict.fromkeys(("eb_n0", "ebno", "ebn0_db"), "ebn0"),
        "turbulence": "fading",
    }

    snr: Annotated[float | None, Quantity("dB", "12 dB", least="-60 dB", most="60 dB")] = None
    """10·log10(gA/σ), in optical dB. Under the Poisson model, that of the peak's mean count."""
    ebn0: Annotated[float | None, Quantity("dB", "10 dB", least="-60 dB", most="100 dB")] = None
    """10·log10(Eb/N0), in electrical dB: g²·E[X²] over 2σ² for each bit of payload, with the
    energy of the mean included. Each scheme gets the gA/σ at which it has that."""
    average: Annotated[float, Quantity("", "0.25", least="1e-6", most="1")] = 1.0
    """The limit E on the mean, as a share of the peak A."""
    exact_average: Annotated[bool | None, Flag()] = None
    """Whether the mean must equal `average`, as a dimmed lamp's does."""
    model: Annotated[str, Choice(("gaussian", "signal_dependent", "poisson"))] = "gaussian"
    """The noise: AWGN, with a variance that grows with the signal, or that of counted photons."""
    sigma0: Annotated[float | None, positive("", "0.5", most="1e6")] = None
    """The signal-dependent model's variance is σ²·(1 + sigma0²·gX/σ)."""
    background: Annotated[float | None, non_negative("", "0.1", most="1e9")] = None
    """The Poisson model's mean count a symbol in the dark; 0 if absent."""
    fading: Annotated[str | None, Choice(tuple(_PARAMETERS))] = None
    """The distribution of a slow fade, whose mean is 1. `snr` and `ebn0` hold at that mean."""
    scintillation_index: Annotated[float | None, Quantity("", "0.2", least="1e-9", most="10")] = (
        None
    )
    """The variance of a log-normal fade."""
    alpha: Annotated[float | None, _SHAPE] = None
    """The shape α of a gamma-gamma or a K fade."""
    beta: Annotated[float | None, _SHAPE] = None
    """The shape β of a gamma-gamma fade."""
    allowed_outage: Annotated[float | None, Quantity("", "0.001", least="1e-15", below="1")] = None
    """The probability at which the outage capacity and the margins are given; 0.001 if absent."""
    coherence_time: Annotated[float | None, Quantity("s", "2 ms", least="1 ns")] = None
    """For a timeline: the lag at which the fade's correlation falls to 1/e."""

    def check_position(self, each: DeviceKeys) -> Faults:
        yield from ()

    def check_area(self, each: ReceiverKeys) -> Faults:
        yield from ()

    def check_model(self) -> Faults:
        yield from self.need("snr", "ebn0")
        if self.model == "signal_dependent":
            yield from self.need("sigma0", reason="the signal-dependent model needs it")
        else:
            yield from self.forbid("sigma0", reason='is for model = "signal_dependent"')
        if self.model == "poisson":
            yield from self.forbid("ebn0", reason="needs an N0, which counted photons lack")
        else:
            yield from self.forbid("background", reason='is for model = "poisson"')
        if self.exact_average and self.average == 1:
            yield Fault("exact_average", "needs an average below 1. Write one, such as 0.25")

    def check_fading(self) -> Faults:
        needed = _PARAMETERS.get(self.fading or "", ())
        for key in ("scintillation_index", "alpha", "beta"):
            if key in needed:
                yield from self.need(key, reason=f"the {self.fading} distribution needs it")
            else:
                users = " or ".join(f'"{name}"' for name, own in _PARAMETERS.items() if key in own)
                yield from self.forbid(key, reason=f"is for fading = {users}")
        if self.fading is None:
            yield from self.forbid("allowed_outage", "coherence_time", reason="needs fading")

    def check_link(self, each: LinkKeys) -> Faults:
        reason = "needs devices, and [channel] has one sample a symbol and no bandwidth limit"
        yield from each.forbid(
            "samples_per_symbol", "clock_offset", "total_average_power_limit", reason=reason
        )
        for key, value in (("pulse", "rect"), ("cooperation", None)):
            if getattr(each, key) != value:
                yield Fault(key, f"{reason}. Remove it")
        if each.symbol_rate == "auto":
            yield Fault("symbol_rate", f"{reason}. Remove it")

    def check_bits(self, each: SchemeKeys) -> Faults:
        if self.ebn0 is not None:
            fixed = (
                "leaves the bits of a symbol open, which channel.ebn0 needs. Fix it, or give snr"
            )
            for key in ("order", "code", "layers"):
                if getattr(each, key) in ("auto", "ideal"):
                    yield Fault(key, fixed)
            if each.shaping:
                yield Fault("shaping", fixed.replace("Fix", "Remove"))

    def build_paths(
        self, transmitters: Sequence[TransmitterKeys], receiver: ReceiverKeys
    ) -> list[Path]:
        # With `ebn0` this is OOK's, whose BER is Q(√(Eb/N0)) = Q(gA/2σ).
        snr = from_db(self.snr) if self.snr is not None else 2 * math.sqrt(from_db(self.ebn0 or 0))
        return [Path((Loss("SNR", snr),))]

    def build_link(self, symbol_rate: float) -> Link:
        """Return the link with A = 1 and σ = 1, whose path's gain is the SNR.

        Its currents are whole amperes, beside which the shot noise of single electrons is nothing.
        Under the Poisson model the peak is instead that of one photoelectron a symbol.
        """
        count, peak = elementary_charge * symbol_rate, 1.0
        detector = Detector(1.0, noise_current_density=math.sqrt(2 / symbol_rate))
        if self.sigma0:
            noise = NoiseSource("signal", 2 * self.sigma0**2 / symbol_rate, exponent=1)
            detector = replace(detector, extra_noise=(noise,))
        if self.model == "poisson":
            dark, peak = count * (self.background or 0.0), count
            detector = Detector(1.0, background_current=dark, counter=Counter())
        emitter = Emitter(
            _WAVELENGTH,
            LICurve.linear(peak, 1.0),
            average_power_limit=peak * self.average if self.average < 1 else None,
            exact_average=bool(self.exact_average),
        )
        (path,) = self.build_paths((), ReceiverKeys.model_construct())
        return Link(symbol_rate, (Source(emitter, path),), detector)

    def _fade(self) -> Fade:
        if self.scintillation_index:
            return LogNormal(self.scintillation_index)
        if self.alpha:
            return GammaGamma(self.alpha, self.beta) if self.beta else KDistribution(self.alpha)
        return Exponential()

    def build_fluctuations(
        self, transmitter: TransmitterKeys, receiver: ReceiverKeys
    ) -> Fluctuations | None:
        if self.fading is None:
            return None
        fade, shapes = self._fade(), (self.alpha or math.inf, self.beta or 1.0)
        return Fluctuations(Scintillation(self.fading, fade, None, *shapes, None), None, fade)

    def coherence_times(
        self, transmitter: TransmitterKeys, receiver: ReceiverKeys
    ) -> tuple[float | None, float | None]:
        return self.coherence_time, None

    @property
    def target_outage(self) -> float | None:
        return self.allowed_outage


def fading_keys(text: str) -> dict[str, object]:
    """Return the keys of a distribution that is written as a call.

    >>> fading_keys("gamma-gamma(4.2, 1.4)")
    {'fading': 'gamma-gamma', 'alpha': '4.2', 'beta': '1.4'}
    """
    name, *values = (part.strip() for part in re.split(r"[(,]", text.strip().removesuffix(")")))
    if len(values) > len(keys := _PARAMETERS.get(name.lower(), values)):
        raise ValueError(f"{name} fading takes {' and '.join(keys) or 'no number'}, and no more")
    return {"fading": name} | dict(zip(_PARAMETERS.get(name.lower(), ()), values, strict=False))
