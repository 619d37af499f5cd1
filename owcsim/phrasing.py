"""Numbers and text as a person reads them."""

import math
import unicodedata
from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

_PREFIXES = "afpnµm kMGTP"
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def si(value: float, unit: str, digits: int = 3) -> str:
    """Return `value` with an SI prefix.

    >>> si(47421400, "bit/s"), si(999.9e-9, "A")
    ('47.4 Mbit/s', '1 µA')
    """
    value = float(f"{value:.{digits}g}")
    if not 1e-18 <= abs(value) < 1e18:
        return f"{value:g} {unit}"
    step = math.floor(math.log10(abs(value)) / 3)
    return f"{value / 1000.0**step:g} {_PREFIXES[step + 6].strip()}{unit}"


def rate(bits_per_second: float) -> str:
    return si(bits_per_second, "bit/s") if bits_per_second >= 1 else f"{bits_per_second:.2g} bit/s"


def span(low: str, high: str) -> str:
    """Return a range of two printed values, or one where they print alike.

    >>> span("41 %", "58 %"), span("9 kbit/s", "2 Mbit/s"), span("5 %", "5 %")
    ('41 to 58 %', '9 kbit/s to 2 Mbit/s', '5 %')
    """
    if low == high:
        return low
    number, _, unit = low.partition(" ")
    return f"{number if unit == high.partition(' ')[2] else low} to {high}"


def bracket(lower: float, upper: float) -> str:
    """Return a bracket of rates (bit/s), or its upper end where the lower says nothing.

    >>> bracket(2e6, 3.5e6), bracket(0, 3.5e6), bracket(0, 0)
    ('2 to 3.5 Mbit/s', 'at most 3.5 Mbit/s', '0 bit/s')
    """
    return f"at most {rate(upper)}" if lower == 0 < upper else span(rate(lower), rate(upper))


def rounded(value: float) -> str:
    """Return `value` to two figures, as it reads in a sentence.

    >>> rounded(1.304), rounded(0.01234), rounded(143.2), rounded(20345), rounded(3.2e7)
    ('1.3', '0.012', '140', '20,000', '32 million')
    """
    value = float(f"{value:.2g}")
    if 1e6 <= abs(value) < 1e9:
        return f"{value / 1e6:g} million"
    return f"{value:,.0f}" if 100 <= abs(value) < 1e6 else f"{value:g}"


def percent(share: float, form: str = ".0f") -> str:
    """Return `share` as a percentage in that `form`.

    >>> percent(0.4567), percent(0.4567, ".3g")
    ('46 %', '45.7 %')
    """
    return f"{100 * share:{form}} %"


def signed(value: float, form: str) -> str:
    """Return `value` in that `form`, with a true minus sign.

    >>> signed(-3.14, ".1f"), signed(-0.01, "+z.1f")
    ('−3.1', '+0.0')
    """
    return format(value, form).replace("-", "−")


def decibels(value: float | None, form: str = "z.2f", unit: str = " dB", absent: str = "–") -> str:
    """Return a level in that `form`, or `absent` where there is none.

    >>> decibels(-3.014), decibels(0.5, "+.1f", ""), decibels(-math.inf, absent="no light")
    ('−3.01 dB', '+0.5', 'no light')
    """
    return absent if value is None or value == -math.inf else signed(value, form) + unit


def error_rate(ber: float | None) -> str:
    """Return a calculated error rate, which may be too small to mean anything.

    >>> error_rate(1.234e-5), error_rate(0.0)
    ('1.23e-05', '< 1e-99')
    """
    return "–" if ber is None else f"{ber:.2e}" if ber > 1e-99 else "< 1e-99"


def counted_ber(bits: int, bit_errors: int, ber: float, ber_high: float) -> str:
    """Return a counted bit error rate (BER), or what was counted where that says too little.

    >>> counted_ber(10**6, 12, 1.2e-5, 2.1e-5), counted_ber(4 * 10**6, 0, 0.0, 5.8e-3)
    ('1.20e-05', '0 in 4 million bits')
    >>> counted_ber(10**5, 3, 4e-12, 1.1e-4)
    '< 1.1e-04'
    """
    if not bit_errors:
        return f"0 in {rounded(bits)} bits"
    return f"{ber:.2e}" if ber_high < 30 * ber else f"< {ber_high:.1e}"


def printed_end(value: float, *, upper: bool, digits: int = 7) -> str:
    """Return one end of a bracket, rounded outward so that what is printed is still true.

    >>> printed_end(2 / 3, upper=False, digits=3), printed_end(1 / 3, upper=True, digits=3)
    ('0.666', '0.334')
    """
    context = Context(digits, ROUND_CEILING if upper else ROUND_FLOOR)
    return f"{float(context.create_decimal(value)):#.{digits}g}" if value else "0"


def power_of_ten(exponent: int) -> str:
    return "10" + str(exponent).translate(_RAISED)


def listed(texts: Sequence[str] | str) -> Sequence[str]:
    """Return an argument that may be one text or several as several.

    >>> listed("ook"), listed(["ook", "pam"])
    (['ook'], ['ook', 'pam'])
    """
    return [texts] if isinstance(texts, str) else texts


def printable(text: str) -> str:
    """Return `text` with any character that could steer a terminal or reorder a line replaced."""
    if text.isprintable():
        return text
    steering = ("Cc", "Cs", "Zl", "Zp")
    reordering = "\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069\ufffe\uffff"
    return "".join(
        "\ufffd" if unicodedata.category(c) in steering or c in reordering else c for c in text
    )
