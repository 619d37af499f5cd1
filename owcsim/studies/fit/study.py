"""From a scenario and a table of measurements to the fitted keys and their intervals."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from owcsim import notes
from owcsim.arrays import Floats
from owcsim.decibels import to_dbm
from owcsim.errors import InputError
from owcsim.io.reader import File, as_arguments
from owcsim.link.rates.intervals import clopper_pearson
from owcsim.phrasing import listed, percent
from owcsim.scenario import Scenario, with_values
from owcsim.scenario.inputs import warn_of_held_keys
from owcsim.scenario.writing import to_toml
from owcsim.studies.columns import in_words, is_error_rate
from owcsim.studies.fit.estimation import Uncertainty, interval_end
from owcsim.studies.fit.fitting import Fitting
from owcsim.studies.fit.headings import PLACE, POWER, meaning
from owcsim.studies.fit.measurements import FREQUENCY, Measurements, read_measurements
from owcsim.studies.fit.models import model_of
from owcsim.studies.fit.parameters import Parameter
from owcsim.studies.fit.residuals import Residuals
from owcsim.studies.fit.results import Column, FitResult, FittedColumn
from owcsim.studies.result import Progress, finite, no_progress, study
from owcsim.studies.sweep.table import Axis

_MOST_KEYS = 12
_CONFOUNDED, _WIDE = 0.95, 0.25  # a correlation, and a half-width in a key's coordinate
_ROUGH = 0.05  # the model's own error, above which it is warned of
_POOR = {"decades": 0.5, "%": 25.0, "dB": 2.0}  # a scatter that no instrument explains

Intervals = dict[str, tuple[float | None, float | None]]


def _intervals(fitting: Fitting, best: Floats, doubt: Uncertainty, quantile: float) -> Intervals:
    problem, found = fitting.problem(Residuals.standardised), Intervals()
    fitting.task = "Intervals"
    for index, each in enumerate(fitting.parameters):
        half = quantile * doubt.deviations[index]
        free = math.isinf(half) and index not in doubt.idle
        low, high = (
            None if free else interval_end(problem, best, index, side * half, quantile)
            for side in (-1, 1)
        )
        found[each.key] = (
            None if low is None else each.at(low),
            None if high is None else each.at(high),
        )
    return found


def _confounded(
    fitting: Fitting, best: Floats, doubt: Uncertainty, quantile: float
) -> Iterator[tuple[str, str]]:
    """Yield the pairs whose errors go together and leave one of them loose, or that can swap."""
    free, keys = np.isinf(doubt.deviations), [each.key for each in fitting.parameters]
    for i, j in combinations((at for at in range(len(keys)) if at not in doubt.idle), 2):
        together = abs(doubt.correlations[i, j]) > (0.1 if free[i] else _CONFOUNDED)
        loose = free[i] == free[j] and quantile * doubt.deviations[[i, j]].max() > _WIDE
        if (together and loose) or fitting.can_swap(best, i, j, quantile):
            yield keys[i], keys[j]


def _column(fitting: Fitting, column: Residuals, model: Floats) -> FittedColumn:
    rows, size = fitting.rows[column.name], fitting.model.table.size

    def by_row(values: Floats) -> Column:
        whole = np.full(size, np.nan)
        whole[rows] = values
        return tuple(map(finite, whole))

    apart, unit, scale = column.differences(model), column.unit, 1.0
    if is_error_rate(column.name):
        unit, scale = "decades", 1 / math.log(10)
        apart = np.where(column.measured > 0, apart, np.nan)
    elif column.is_logarithmic:
        apart, unit, scale = np.expm1(apart), "%", 100.0
    low = high = None
    if (bits := column.bits) is not None:
        ends = np.array([*map(clopper_pearson, column.measured * bits, bits)])
        low, high = map(by_row, ends.T)
    gain = column.gain(model)
    return FittedColumn(
        result=column.name,
        unit=column.unit,
        measured=by_row(column.measured),
        measured_low=low,
        measured_high=high,
        model=by_row(model + gain),
        initial_model=by_row(fitting.initial[column.name][rows] + gain),
        residuals=by_row(scale * apart),
        residual_unit="dB" if "dB" in unit else unit,
        scatter=0.0 if column.is_exact else scale * column.scatter,
        gain_db=gain if column.has_free_gain else None,
    )


def _settings(table: Measurements) -> Iterator[Axis]:
    for key, values in table.settings.items():
        if key == POWER:
            yield Axis("received_power_dbm", "dBm", tuple(to_dbm(values).tolist()), False)
            continue
        unit = table.units[key]
        wide = "dB" not in unit and key not in PLACE and values.max() > 20 * values.min() > 0
        name = key[-1] if key in PLACE else key
        yield Axis(name, unit, tuple(values.tolist()), bool(wide or key == FREQUENCY))
    yield from (Axis(key, "", tuple(cells), False) for key, cells in table.words.items())


def _warn_of_loose_keys(result: FitResult) -> None:
    for first, second in result.confounded:
        notes.warn(
            f"The data cannot tell {first} from {second}: a change of one makes up for the other. "
            "Hold or bound one, or add a measurement that depends on only one."
        )
    paired = {key for pair in result.confounded for key in pair}
    for axis in result.varied:
        (low, high), value = result.solution_intervals[axis.key], result.solution[axis.key]
        at_end = any(math.isclose(value, float(end), rel_tol=1e-6) for end in axis.coordinates)
        if at_end and value != result.initial[axis.key]:
            notes.warn(
                f"{axis.key} is at an end of its range, so its interval is open. A wider range, or "
                "another key, may fit better."
            )
        elif low is None and high is None:
            if axis.key not in paired:
                notes.warn(f"The data does not constrain {axis.key}, so its value means nothing.")
        elif low is None or high is None:
            notes.warn(
                f"The data does not constrain {axis.key} on both sides: it is "
                f"{result.in_words(axis)[1]}."
            )


def _warn_of_misfit(result: FitResult, fitting: Fitting, serial: float) -> None:
    if not result.converged:
        notes.warn("The search stopped before it had settled. Start nearer, or vary fewer keys.")
    if fitting.refusals:
        notes.warn(f"Values near the fit are refused, and may limit it. {fitting.refusals[0][1]}")
    for column in result.columns:
        if column.scatter > _POOR.get(column.residual_unit, math.inf):
            notes.warn(
                f"The model misses {column.result} by {_scatter(column)} rms, so the fitted values "
                "may stand in for something that it lacks. Vary other keys, or check the table."
            )
    if serial:
        notes.warn(
            f"The residuals follow a trend (neighbouring rows correlate by {serial:.2f}), so the "
            "model lacks something or the bench drifted. The intervals are widened for that."
        )
    if doubt := fitting.model.doubt:
        (notes.warn if doubt > _ROUGH else notes.assume)(
            f"The model's results are simulated or estimated, to about ±{percent(doubt, '.2g')}. "
            "The intervals leave out any error that its rows share, which another seed shows."
        )


def _scatter(column: FittedColumn) -> str:
    return (
        in_words(column.scatter, column.residual_unit, 2)
        if column.residual_unit == column.unit
        else f"{column.scatter:.2g} {column.residual_unit}"
    )


def _summary(result: FitResult) -> str:
    found = ("{} = {} ({})".format(x.key, *result.in_words(x)) for x in result.varied)
    of = f" for {result.scheme}" if result.scheme else ""
    sentences = [f"{result.table.file} is best fitted{of} by {' and '.join(found)}."]
    for column in result.columns:
        counted = column.measured_low is not None
        if column.scatter:
            beyond = ", beyond what counting explains" * counted
            sentences.append(f"{column.result} scatters by {_scatter(column)} about that{beyond}.")
        elif counted:
            sentences.append("Counting alone explains the residuals.")
    sentences += [f"The data cannot tell {a} from {b}." for a, b in result.confounded]
    return " ".join(sentences)


def _parameters(scenario: Scenario, vary: Sequence[str]) -> list[Parameter]:
    parameters = [Parameter.parse(scenario, text) for text in vary]
    if not 0 < len({each.key for each in parameters}) == len(parameters) <= _MOST_KEYS:
        raise InputError(
            f"{scenario.origin.label}: give --vary KEY for 1 to {_MOST_KEYS} keys, once each."
        )
    return parameters


def fit_file(
    scenario: Scenario,
    table: File,
    vary: Sequence[str],
    results: Sequence[str],
    scheme: str | None,
    hints: Mapping[str, object],
    spell: Callable[[dict[str, Any]], str],
    workers: int | None,
    progress: Progress,
) -> FitResult:
    """Do as `fit` does. A refusal shows the hints to give as `spell` writes them."""
    with notes.collect() as noted:
        parameters = _parameters(scenario, vary)
        keys = [each.key for each in parameters]
        measured = read_measurements(scenario, table, results, hints, spell)
        for key in keys:
            if (own := meaning(scenario, key)) and own.name in measured.settings:
                raise InputError(
                    f"{measured.provenance.file} gives {key} in each row, so it cannot be fitted. "
                    "Vary another key, or remove that column."
                )
        model = model_of(scenario, measured, scheme, workers)
        fitting = Fitting(model, parameters, progress)
        best, converged = fitting.solve()
        quantile, serial = fitting.quantile(best)
        doubt = Uncertainty.at(fitting.problem(Residuals.standardised), best)
        confounded = tuple(_confounded(fitting, best, doubt, quantile))
        fitting.refusals = [x for x in fitting.refusals if abs(x[0] - best).max() < _WIDE]
        intervals = _intervals(fitting, best, doubt, quantile)
        model(fitting.keys(best))  # for its notes
        answer = with_values(model.scenario, fitting.keys(best))
        warn_of_held_keys(answer, keys)
    with study(answer, "fit") as heading:
        result = FitResult(
            **heading(),
            summary="",
            solution=fitting.values(best),
            solution_intervals=intervals,
            initial=fitting.values(fitting.start),
            varied=tuple(Axis(p.key, p.unit, (p.low, p.high), not p.scale) for p in parameters),
            converged=converged,
            unconstrained=tuple(key for key, ends in intervals.items() if None in ends),
            confounded=confounded,
            correlations=tuple(map(tuple, doubt.correlations.round(6).tolist())),
            degrees_of_freedom=fitting.freedom,
            settings=tuple(_settings(model.table)),
            columns=tuple(_column(fitting, *pair) for pair in fitting.by_column(best)),
            scheme=model.scheme,
            table=measured.provenance,
            fitted_scenario="",
        )
        _warn_of_loose_keys(result)
        _warn_of_misfit(result, fitting, serial)
        notes.pass_on(noted)
        notes.assume("The intervals take the model and every other key as right.")
        summary = _summary(result)
        return replace(
            result, **heading(), summary=summary, fitted_scenario=to_toml(answer, summary)
        )


def fit(
    scenario: Scenario,
    table: File,
    vary: Sequence[str] | str,
    *,
    results: Sequence[str] | str = (),
    scheme: str | None = None,
    hints: Mapping[str, object] | None = None,
    workers: int | None = None,
    progress: Progress = no_progress,
) -> FitResult:
    """Fit keys to measurements, such as BER against power, light across a floor or a response.

    It is non-linear least squares: on the binomial deviance of counted errors, on the logarithm of
    any other positive quantity, and on the rest as they are.

    Parameters
    ----------
    scenario
        The link, with the values to start from.
    table
        A path, or a file's bytes. Its columns are scenario keys and measured results, named as in
        sweep.csv. Or it is a frequency response, in any format that `owcsim.io.read` takes.
    vary
        Each key to fit, as in ``"receiver.bandwidth"``, or with bounds, as in
        ``"fixed.loss=30 dB:60 dB"``.
    results
        The columns to fit, if not all.
    scheme
        The name of the scheme that was measured, where there are several.
    hints
        What the file cannot say, as `owcsim.io.read` takes it.
    workers
        The number of threads, all cores by default. It does not change the result.
    progress
        Is told what is being done, and what share of it is done.

    Returns
    -------
    FitResult
        Each value with its 95 % interval, the residuals and the fitted scenario.

    Raises
    ------
    InputError
        Where a key or a heading is not known, or the table has too few values for the keys.
    """
    vary, results = listed(vary), listed(results)
    return fit_file(
        scenario, table, vary, results, scheme, hints or {}, as_arguments, workers, progress
    )
