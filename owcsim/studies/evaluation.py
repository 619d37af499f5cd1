"""Named results of a scenario with some keys changed, by the least work that gives them."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from owcsim import notes
from owcsim.design.power_limits import mean_received_power
from owcsim.errors import InputError
from owcsim.link import Channel, Link, Measurement, derive_channel
from owcsim.link.monte_carlo.sensitivity import calculated_ber
from owcsim.link.monte_carlo.waterfall import Z95, Reading
from owcsim.scenario import Scenario, with_values
from owcsim.studies.budget import budget
from owcsim.studies.cells.results import CellsResult, UserRates
from owcsim.studies.cells.study import cells as study_cells
from owcsim.studies.columns import flatten, is_among, numeric_columns, unknown_column
from owcsim.studies.coverage.results import Target
from owcsim.studies.coverage.study import LIGHT_LAYERS, coverage, light_layers
from owcsim.studies.result import no_progress, plain
from owcsim.studies.run.availability import Availability, link_availability
from owcsim.studies.run.cooperation.results import Cooperation, SharedScheme
from owcsim.studies.run.fading import Fading, fluctuations, link_fading
from owcsim.studies.run.fading_schemes import tune_for_fades
from owcsim.studies.run.lighting import Lighting, lighting_cost
from owcsim.studies.run.link_budget import Budget, link_budget, only_link
from owcsim.studies.run.link_capacity import LinkCapacity, link_capacity
from owcsim.studies.run.margins import SchemeMargin
from owcsim.studies.run.schemes import SchemeResult, measure_schemes, scheme_specs
from owcsim.studies.run.study import run

_TOLERANCE = 1e-6  # nats
_UNCOUNTED = ("ber", "ber_theory", "ber_estimate", "line_rate_bps", "code_rate")
_FEW_BITS = 2**14
_RATE_LAYERS = ("capacity_lower_bps", "capacity_upper_bps", "throughput_bps", "*_rate_bps")
_INTERVALS = {
    "ber": ("ber_low", "ber_high"),
    "throughput_bps": ("throughput_low_bps", "throughput_high_bps"),
    "margin_db": ("margin_low_db", "margin_high_db"),
    "sensitivity_dbm": ("sensitivity_low_dbm", "sensitivity_high_dbm"),
    "cells.edge_rate_bps": ("cells.edge_rate_low_bps", "cells.edge_rate_high_bps"),
    "cells.outage_probability": ("cells.outage_probability_low", "cells.outage_probability_high"),
}

MARGIN_COLUMNS = numeric_columns(SchemeMargin)

Cells = dict[str, Any]


@dataclass(frozen=True)
class Attenuation:
    """An ideal attenuator that brings the mean received `power` (W) to a given value.

    That mean is the budget's, or the scheme's own as a power meter reads it.
    """

    power: float
    is_of_scheme: bool


@dataclass(frozen=True)
class Request:
    """The results that are wanted of one group, and of which scheme."""

    names: Sequence[str]
    scheme: str | None
    workers: int | None
    attenuation: Attenuation | None = None

    def wants(self, *patterns: str) -> bool:
        return any(is_among(name, patterns) for name in self.names)

    def wants_only(self, *patterns: str) -> bool:
        return all(is_among(name, patterns) for name in self.names)


def _changed_link(scenario: Scenario, **keys: object) -> Scenario:
    return scenario.model_copy(update={"link": scenario.link.model_copy(update=keys)})


def _link(scenario: Scenario, request: Request) -> Link:
    link = only_link(scenario)
    if request.attenuation is None:
        return link
    if not (power := link_budget(link, derive_channel(link)).received_power_w):
        raise InputError(f"{scenario.origin.label}: no light arrives, so its power cannot be set.")
    return link.scaled(request.attenuation.power / power)


def _refuse_attenuation(request: Request) -> None:
    if request.attenuation is not None:
        raise InputError(
            f"{' and '.join(request.names)} cannot be worked out against the received power in "
            "this scenario. Give a column of a key, such as fixed.loss, in place of that power."
        )


def _of_the_link(scenario: Scenario, request: Request) -> Cells:
    """Schemes are run only where the best of them sets the symbol rate or the SNR."""
    moved = scenario.link.symbol_rate == "auto" or bool(scenario.channel and scenario.channel.ebn0)
    moved = moved and not request.wants_only("budget.path_*", "budget.*_w", "capacity.any_rate.*")
    if moved or (scenario.link.cooperation and not request.wants_only("budget.*", "channel.*")):
        _refuse_attenuation(request)
        scenario = _changed_link(scenario, target_ber=None)
        result = run(scenario, simulate=moved, gap=False, plots=False, workers=request.workers)
        notes.pass_on(result)
        return dict(flatten(result.to_dict()))
    link = _link(scenario, request)
    parts: Cells = {"channel": (channel := derive_channel(link))}
    if request.wants("budget.*"):
        parts["budget"] = link_budget(link, channel)
    if request.wants("capacity.*", "lighting.*"):
        free = request.wants("capacity.any_rate.*")
        parts["capacity"] = link_capacity(link, _TOLERANCE, at_any_rate=free)
    if request.wants("lighting.*"):
        parts["lighting"] = lighting_cost(scenario, link, parts["capacity"], plots=False)
    if request.wants("fading.*"):
        parts["fading"] = link_fading(scenario, link, ergodic=request.wants("fading.ergodic*"))
    if request.wants("availability.*"):
        parts["availability"] = link_availability(scenario, link, [], request.workers, no_progress)
    return dict(flatten(plain(parts)))


def _simulated(scenario: Scenario, request: Request) -> Cells:
    """Return a lone scheme's measurement, with a BER that is calculated where it can be."""
    tuned, _ = tune_for_fades(scenario, _link(scenario, request), scheme_specs(scenario))
    if not tuned:
        return {}
    link, scheme = tuned[0].link, tuned[0].scheme
    if request.attenuation and request.attenuation.is_of_scheme:
        link = link.scaled(request.attenuation.power / mean_received_power(link, scheme.modem))
        tuned = [replace(tuned[0], link=link)]
    ber = None
    if request.wants("ber") and fluctuations(scenario) is None:
        ber = calculated_ber(link, scheme, scenario.seed)

    def measured(scenario: Scenario) -> Measurement:
        return measure_schemes(scenario, tuned, request.workers, no_progress)[0]

    cells = Cells()
    if ber is None or not request.wants_only("ber"):
        with notes.collect():
            quick = measured(_changed_link(scenario, max_bits=max(_FEW_BITS, scheme.group_bits)))
        ber = ber if quick.ber_theory is None else Reading.exact(quick.ber_theory)
        enough = request.wants_only(*_UNCOUNTED) and (ber is not None or not request.wants("ber"))
        cells = dict(flatten(plain(quick if enough else measured(scenario))))
    if ber is not None and request.wants("ber"):
        notes.assume("The BER is the closed form or the semi-analytic estimate, and not a count.")
        cells |= {"ber": ber.ber, "ber_low": ber.low, "ber_high": ber.high}
    return cells


def _of_the_scheme(scenario: Scenario, request: Request) -> Cells:
    workers = request.workers
    if not request.wants(*MARGIN_COLUMNS):
        scenario = _changed_link(scenario, target_ber=None)
    elif request.wants_only(*MARGIN_COLUMNS):
        _refuse_attenuation(request)
        result = budget(scenario, workers=workers)
        notes.pass_on(result)
        return dict(flatten(plain(result.schemes[0]))) if result.schemes else {}
    if not scenario.link.cooperation and request.wants_only(*numeric_columns(Measurement)):
        return _simulated(scenario, request)
    _refuse_attenuation(request)
    whole = run(scenario, gap=request.wants("gap.*"), plots=False, workers=workers)
    notes.pass_on(whole)
    found = {each.name: each for each in whole.all_schemes}
    if len(found) > 1 or (scenario.link.cooperation and request.scheme):
        return dict(flatten(plain(found[named_scheme(request.scheme, list(found))])))
    return dict(flatten(plain(*found.values()))) if found else {}


def _of_the_map(scenario: Scenario, request: Request) -> Cells:
    _refuse_attenuation(request)
    if request.wants_only(*(f"map.{key}.*" for key in LIGHT_LAYERS)):
        return dict(flatten(plain({x.key: x for x in light_layers(scenario)}), "map"))
    simulate = request.wants("map.throughput_bps.*", "map.target.share*")
    result = coverage(scenario, simulate=simulate, workers=request.workers)
    notes.pass_on(result)
    return dict(
        flatten(plain({x.key: x for x in result.layers} | {"target": result.target}), "map")
    )


def _of_the_cells(scenario: Scenario, request: Request) -> Cells:
    """The best strategy's figures stand beside the result's own, for their intervals."""
    _refuse_attenuation(request)
    result = study_cells(scenario, simulate=False, workers=request.workers)
    notes.pass_on(result)
    found = result.to_dict()
    return dict(flatten(found["strategies"][result.best_strategy] | found, "cells"))


_PARTS: dict[str, type] = {
    "budget": Budget,
    "channel": Channel,
    "capacity": LinkCapacity,
    "fading": Fading,
}
_PARTS |= {"lighting": Lighting, "availability": Availability, "cooperation": Cooperation}
LINK_COLUMNS = tuple(name for key, kind in _PARTS.items() for name in numeric_columns(kind, key))
SCHEME_COLUMNS = (*numeric_columns(SchemeResult), *numeric_columns(SharedScheme))
_MAP_COLUMNS = (
    *numeric_columns(Target, "map.target"),
    *(
        f"map.{layer}.{figure}"
        for layer in (*LIGHT_LAYERS, *_RATE_LAYERS)
        for figure in ("minimum", "mean", "maximum")
    ),
)
GROUPS: dict[Callable[[Scenario, Request], Cells], tuple[str, ...]] = {
    _of_the_link: LINK_COLUMNS,
    _of_the_scheme: SCHEME_COLUMNS,
    _of_the_map: _MAP_COLUMNS,
    _of_the_cells: (*numeric_columns(CellsResult, "cells"), *numeric_columns(UserRates, "cells")),
}
"""What works out each group of results, and the patterns of their names."""


def result_name(text: str) -> str:
    """Return the name of the result that `text` means. "map." or "cells." may be left off."""
    known = [pattern for patterns in GROUPS.values() for pattern in patterns]
    bare = text.strip().removeprefix("schemes.").removeprefix("layers.")
    for name in (bare, f"map.{bare}", f"cells.{bare}"):
        if is_among(name, known):
            return name
    raise InputError(f"{unknown_column(bare, known)}.")


class UnknownScheme(Exception):
    """Unlike an `InputError`, it would be so at any values of the keys."""


def named_scheme(wanted: str | None, names: Sequence[str]) -> str:
    """Return the one of `names` that is `wanted`, or where none is, the only one."""
    if not wanted and len(names) == 1:
        return names[0]
    found = [name for name in names if name == wanted]
    found = found or [name for name in names if name.lower() == (wanted or "").lower()]
    if len(found) != 1:
        problem = f'No scheme is called "{wanted}"' if wanted else "There are several schemes"
        raise UnknownScheme(f"{problem}. Give --scheme one of: {'; '.join(names)}.")
    return found[0]


@dataclass(frozen=True, kw_only=True)
class Evaluation:
    """The results at one set of values.

    Attributes
    ----------
    values
        Each changed key, in SI or dB.
    results
        Each result by its name, or None where there is none.
    intervals
        The 95 % intervals of those that are simulated.
    error
        Why the scenario is refused at these values, if it is.
    """

    values: dict[str, float | str]
    results: dict[str, float | None]
    intervals: dict[str, tuple[float, float]] = field(default_factory=dict)
    error: str | None = None


def _interval(name: str, cells: Cells) -> tuple[float, float] | None:
    if name == "information_rate_bps" and (error := cells.get("information_rate_error_bps")):
        return cells[name] - Z95 * error, cells[name] + Z95 * error
    low, high = (cells.get(key) for key in _INTERVALS.get(name, ("", "")))
    return None if low is None or high is None or low == high else (low, high)


class Evaluator:
    """Works out the results called `names`, of the `scheme` where they are a scheme's.

    Its `scenario` has that scheme written in, where it is one of the default ones.
    """

    def __init__(
        self, scenario: Scenario, names: Sequence[str], scheme: str | None, workers: int | None
    ) -> None:
        self.scenario, self.names, self.scheme = scenario, names, scheme
        self._index: int | None = None
        self._notes: dict[int, notes.Notes] = {}
        wanted = {work: [n for n in names if is_among(n, own)] for work, own in GROUPS.items()}
        self._requests = {w: Request(own, scheme, workers) for w, own in wanted.items() if own}
        label, request = scenario.origin.label, self._requests.get(_of_the_scheme)
        if request is None and scheme is not None:
            raise InputError(f"{label}: no result that is named is a scheme's. Remove --scheme.")
        if request and request.wants(*MARGIN_COLUMNS) and scenario.link.target_ber is None:
            raise InputError(f"{label}: a margin needs link.target_ber. Write one, such as 1e-9.")
        plain_ook = (
            request and request.wants_only(*MARGIN_COLUMNS) and not (scenario.scheme or scheme)
        )
        if request and not (scenario.link.cooperation or plain_ook):
            try:
                self._choose(scheme)
            except UnknownScheme as error:
                raise InputError(f"{label}: {error}") from None

    def _choose(self, scheme: str | None) -> None:
        with notes.collect():
            specs = {spec.label: spec for spec in scheme_specs(self.scenario)}
        self.scheme = named_scheme(scheme, list(specs))
        self._index = list(specs).index(self.scheme)
        if not self.scenario.scheme:
            spec = specs[self.scheme]
            keys = {key: value for key, value in spec.settings.items() if value is not None}
            keys |= {"kind": spec.modulation.kind, "name": spec.label}
            self.scenario, self._index = with_values(self.scenario, {"scheme": [keys]}), 0

    def scheme_in(self, scenario: Scenario) -> str | None:
        """Return the scheme's name where keys have changed, as its order may be among them."""
        if self._index is None:
            return self.scheme
        with notes.collect():
            return scheme_specs(scenario)[self._index].label

    def _cells(self, written: Mapping[str, object], attenuation: Attenuation | None) -> Cells:
        scenario, cells = with_values(self.scenario, written), Cells()
        for work, request in self._requests.items():
            own = scenario
            if work is _of_the_scheme and self._index is not None:
                own = scenario.model_copy(update={"scheme": (scenario.scheme[self._index],)})
            cells |= work(own, replace(request, attenuation=attenuation))
        return cells

    def __call__(
        self,
        written: Mapping[str, object],
        values: dict[str, float | str],
        attenuation: Attenuation | None = None,
    ) -> Evaluation:
        """Return the results with the keys as `written`, which in SI are `values`."""
        with notes.collect() as noted:
            try:
                cells, error = self._cells(written, attenuation) | values, None
            except InputError as refusal:
                cells, error = Cells(), " ".join(refusal.faults)
            except UnknownScheme as refusal:
                raise InputError(f"{self.scenario.origin.label}: {refusal}") from None
        results = {name: _number(cells.get(name)) for name in self.names}
        intervals = {name: ends for name in self.names if (ends := _interval(name, cells))}
        found = Evaluation(values=values, results=results, intervals=intervals, error=error)
        self._notes[id(found)] = noted
        return found

    def pass_on_notes(self, evaluation: Evaluation) -> None:
        """Give the warnings and the assumptions of one evaluation to the result being made."""
        notes.pass_on(self._notes[id(evaluation)])


def _number(cell: object) -> float | None:
    return float(cell) if isinstance(cell, int | float) and math.isfinite(cell) else None
