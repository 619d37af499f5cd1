"""The verdict: which model holds, how wrong the simpler ones are, and why."""

from collections.abc import Collection

from owcsim.link import Link, derive_channel
from owcsim.phrasing import rounded
from owcsim.studies.validate.causes import departure, shape, shot_noise
from owcsim.studies.validate.gaps import NOTICEABLE
from owcsim.studies.validate.results import Conditions, ModelGap, ModelGaps

_LARGE_DB = 1.0
_MEASURES = {
    "capacity": "capacity",
    "required_power_db": "the required power",
    "information_rate": "the information rate",
    "snr_db": "the SNR",
    "signal_db": "the signal",
}


def _size(measure: str, value: float) -> str:
    if measure.endswith("_db"):
        return f"{rounded(abs(value))} dB"
    return f"a factor of {rounded(1 + value)}" if value >= 1 else f"{rounded(100 * abs(value))} %"


def _mistake(gaps: ModelGaps, last: Collection[str] = ()) -> tuple[str, str]:
    """Return what a model gets wrong and by how much, by the first measure on which it fails.

    Measures with a size come first, and those that the cause does not explain come `last`.
    """
    measure, gap = min(
        gaps.failed().items(), key=lambda item: (item[0] in last, item[1].high is None)
    )
    what = _MEASURES[measure]
    if gap.value is not None and gap.high is not None:
        verb = "overstates" if gap.value > 0 else "understates"
        return f"{verb} {what}", f"by {_size(measure, gap.value)}"
    if gap.low is not None:
        return f"overstates {what}", f"by {_size(measure, gap.low)} or more"
    verb = "understates" if measure == "required_power_db" else "overstates"
    return f"{verb} {what}", "without limit"


def _unsaid_power(plain: ModelGaps, said: str) -> str:
    """Return a sentence on a large error in the required power, unless that is what was `said`."""
    measure = "required_power_db"
    gap = plain.failed().get(measure)
    if gap is None or gap.value is None or abs(gap.value) < _LARGE_DB or _MEASURES[measure] in said:
        return ""
    verb = "overstates" if gap.value > 0 else "understates"
    return f" The Gaussian model also {verb} the required power by {_size(measure, gap.value)}."


def _bound(gap: ModelGap, least: float) -> float:
    return max(abs(gap.low or 0.0), abs(gap.high or 0.0), least)


def _agreement(gaps: ModelGaps) -> str:
    parts = [
        f"{_size(measure, _bound(gap, least))} on {_MEASURES[measure]}"
        for measure, least in (("capacity", 1e-4), ("required_power_db", 0.01))
        if (gap := gaps.found().get(measure)) and gap.is_resolved
    ]
    return f", to within {' and '.join(parts)}" if parts else ""


def verdict(
    link: Link,
    gaps: dict[str, ModelGaps],
    here: Conditions,
    at_required: Conditions,
    unexplained: str | None,
) -> tuple[str, str]:
    """Return the simplest model that holds, and the sentence that says so.

    A model that is wrong only about the required power has its cause `at_required`, not `here`.
    """
    plain, dependent = gaps["gaussian"], gaps["signal_dependent"]
    failed = (plain if dependent.within_tolerance else dependent).failed()
    conditions, peak = here, "the peak"
    if list(failed) == ["required_power_db"] and not plain.within_tolerance:
        conditions, peak = at_required, "the peak of the required power"
    if plain.within_tolerance:
        model = "gaussian"
        said = f"the Gaussian model holds{_agreement(plain)}: {shot_noise(link, conditions, peak)}."
    elif dependent.within_tolerance:
        model = "signal_dependent"
        form = "form, with RIN," if derive_channel(link).sigma1 else "form"
        said = (
            f"the Gaussian model {' '.join(_mistake(plain))}, but its signal-dependent {form} "
            f"holds: {shot_noise(link, conditions, peak)}."
        )
    else:
        model = "photons"
        cause = unexplained or departure(link, conditions, peak, "signal_db" in failed)
        # No capacity knows of such a cause, and a detector may be linear at the required power.
        last = ["capacity"] if cause else []
        last += ["required_power_db"] if "signal_db" in failed else []
        first, second = (_mistake(each, last) for each in (plain, dependent))
        also = "does too" if first == second else " ".join(second[first[0] == second[0] :])
        said = (
            f"only counted photons describe this link, as the Gaussian model {' '.join(first)} and "
            f"its signal-dependent form {also}: {cause or shape(link, conditions, peak)}."
        )
        said += _unsaid_power(plain, first[0]) if "required_power_db" in last else ""
    spread = here.interference_ratio
    if link.is_band_limited and (spread is None or spread > NOTICEABLE):
        return model, f"Bandwidth aside, {said}"
    return model, said[0].upper() + said[1:]
