"""Which scheme a bench plays."""

from owcsim import notes
from owcsim.design.modulations import MODULATIONS
from owcsim.design.spec import SchemeSpec
from owcsim.design.tuning import Tuned
from owcsim.errors import InputError
from owcsim.scenario import Scenario
from owcsim.studies.evaluation import UnknownScheme, named_scheme
from owcsim.studies.result import Progress
from owcsim.studies.run.fading_schemes import tune_for_fades
from owcsim.studies.run.link_budget import only_link
from owcsim.studies.run.schemes import scheme_specs


def played_scheme(scenario: Scenario, name: str | None, progress: Progress) -> Tuned:
    """Return the scheme of that `name`, or the only one, tuned as `run` tunes it."""
    label = scenario.origin.label
    if scenario.link.cooperation or scenario.cells:
        raise InputError(f"{label}: a bench has one link. Remove link.cooperation and [cells].")
    specs = {spec.label: spec for spec in scheme_specs(scenario)}
    if not (scenario.scheme or name):
        notes.assume("With no [[scheme]], the waveform is uncoded OOK.")
        specs = {"OOK": SchemeSpec(MODULATIONS["ook"])}
    try:
        spec = specs[named_scheme(name, list(specs))]
    except UnknownScheme as error:
        raise InputError(f"{label}: {error}") from None
    tuned, infeasible = tune_for_fades(scenario, only_link(scenario), [spec], progress)
    if infeasible:
        raise InputError(f"{label}: {spec.label} cannot be sent: {infeasible[0].reason}.")
    return tuned[0]
