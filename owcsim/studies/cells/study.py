"""What do many users get from the lamps of a room?"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from owcsim import notes
from owcsim.arrays import Floats, Integers
from owcsim.errors import InputError
from owcsim.link.analytic.photon_counts import MANY_COUNTS, has_few_counts
from owcsim.link.monte_carlo.threads import in_order
from owcsim.phrasing import percent, rate
from owcsim.scenario import Scenario
from owcsim.scenario.keys.cells import CellsKeys
from owcsim.scenario.keys.room import RoomKeys
from owcsim.studies.cells.crowd import Crowd
from owcsim.studies.cells.downlink import Downlink
from owcsim.studies.cells.results import TITLES, CellsResult, CheckedUser, Comparison, UserRates
from owcsim.studies.cells.simulation import SimulatedUser
from owcsim.studies.cells.statistics import QUANTILES, Served, sinr_db
from owcsim.studies.cells.strategies import (
    OneSignal,
    Reuse,
    Strategy,
    ZeroForcing,
    assign_bands,
    serve,
)
from owcsim.studies.coverage.results import FloorPlan, floor_share
from owcsim.studies.result import Progress, finite, no_progress, shortened, study

_LEVELS = (1.0, 1.5, 2.0, 2.5, 3.0, 3.5, 4.0)
_PATHS_AT_ONCE = 8192
_USERS_A_SQUARE = 40
_MOST_SQUARES = 1600
_FAINTEST = 0.1  # ln(1 + SINR), below which a short simulation measures too coarsely
_AGREEMENT = 0.1  # of a rate, beyond which the simulation's disagreement is warned of


def _as_studied(scenario: Scenario) -> tuple[Scenario, CellsKeys, RoomKeys]:
    """Return `scenario` without what the study does not use, and say what that is."""
    label, keys, room = scenario.origin.label, scenario.cells, scenario.room
    if keys is None or room is None:
        raise InputError(
            f"{label}: this study needs a [room] and a [cells] table, with users = 8 for instance. "
            "`owcsim new open_plan_office` writes an example."
        )
    if scenario.link.symbol_rate == "auto":
        raise InputError(
            f'{label}, link: symbol_rate = "auto" is tuned for a single link only. With [cells], '
            'write a rate, such as "50 MBd". `owcsim solve` can find the best.'
        )
    if (file := room.impulse_response) is not None:
        notes.warn(f"{file.name} holds for one place, so the cells use the room's model.")
    if scenario.scheme:
        notes.warn(
            "The cells' rates are those of DCO-OFDM with ideal codes, whatever [[scheme]] says."
        )
    if scenario.link.target_ber is not None:
        notes.warn("link.target_ber has no effect on the cells, whose codes are ideal.")
    reason = "cells.draws and cells.simulated_points set the work of the cells"
    scenario.link.warn_of_idle("link", "max_bits", "min_errors", reason=reason)
    if room.work_plane is not None:
        room.work_plane.warn_of_idle("room.work_plane", "simulated_points", reason=reason)
    if len(scenario.receiver) > 1:
        notes.warn("Every user holds the first [[receiver]], and the others are left out.")
    room = room.model_copy(update={"impulse_response": None})
    return scenario.model_copy(update={"room": room, "receiver": scenario.receiver[:1]}), keys, room


def _note_model(scenario: Scenario, keys: CellsKeys, downlink: Downlink, currents: Floats) -> None:
    """Say what the rates rest on. `currents` are the users' mean photocurrents (A)."""
    link = downlink.network.links[0]
    detector = link.detector
    notes.assume(
        "Each rate is that of DCO-OFDM with ideal codes, even power on the subcarriers, and no "
        "prefix or pilots. Every user always has data to receive."
    )
    if keys.strategy in (None, "zero-forcing"):
        notes.assume("For zero forcing, the lamps share all data and know every channel exactly.")
    if keys.orientation != "fixed" and scenario.receiver[0].direction is not None:
        notes.warn('The receiver\'s direction counts only with cells.orientation = "fixed".')
    if detector.counter is not None and not detector.counter.is_ideal:
        notes.warn("The rates leave out the counter's dead time, afterpulses and crosstalk.")
    if detector.saturation_current is not None:
        tops = 1 + float((downlink.swings / (downlink.means + downlink.biases)).max())
        most = detector.saturation_power * detector.overall_responsivity * detector.gain
        if share := float(np.mean(tops * currents > most)):
            notes.warn(
                f"The light saturates the receivers of {percent(share, '.3g')} of the users, "
                "which their rates leave out."
            )


def _strategies(keys: CellsKeys, bands: Integers) -> dict[str, Strategy]:
    always_on = keys.idle_lamps == "sending"
    ways: list[Strategy] = [
        OneSignal(),
        *(Reuse(x, always_on) for x in (0 * bands, bands)),
        ZeroForcing(),
    ]
    named = zip(TITLES, ways, strict=True)
    return {key: way for key, way in named if keys.strategy in (None, key.replace("_", "-"))}


def _serve_all(
    keys: CellsKeys,
    downlink: Downlink,
    crowd: Crowd,
    strategies: dict[str, Strategy],
    workers: int | None,
    progress: Progress,
) -> tuple[dict[str, Served], Floats]:
    """Return what each strategy gives; and each user's current, and whether it sees a lamp."""
    levels = _LEVELS if keys.clipping_level == "auto" else (keys.clipping_level,)
    step = max(_PATHS_AT_ONCE // (keys.user_count * max(downlink.means.size, keys.user_count)), 1)
    found = np.empty((len(strategies), 1 + len(levels), keys.draws, keys.user_count))
    light = np.empty((2, keys.draws, keys.user_count))

    def work(index: int) -> None:
        here = slice(index * step, (index + 1) * step)
        channels = downlink.channels(crowd.part(here))
        found[:, :, here] = [serve(way, channels, levels) for way in strategies.values()]
        light[:, here] = channels.currents, channels.in_sight

    count = math.ceil(keys.draws / step)
    for done, _ in enumerate(in_order(work, count, workers), 1):
        progress("Users", done / count)

    def best(shares: Floats, *nats: Floats) -> Served:
        tried = (Served(shares, *x, downlink.symbol_rate) for x in zip(nats, levels, strict=True))
        return max(tried, key=lambda served: served.merit(keys.coverage))

    return {key: best(*each) for key, each in zip(strategies, found, strict=True)}, light


def _check(
    scenario: Scenario,
    downlink: Downlink,
    crowd: Crowd,
    strategies: dict[str, Strategy],
    served: dict[str, Served],
    best: Served,
    quantiles: Floats,
    progress: Progress,
) -> Iterator[CheckedUser]:
    """Yield the users at `quantiles` of the `best` rates, or the next with enough signal."""
    order = best.rates.argsort(axis=None, kind="stable")
    strong = np.flatnonzero(best.nats.ravel()[order] > _FAINTEST)
    wanted = np.searchsorted(strong, (quantiles * (order.size - 1)).astype(int))
    ranks = np.unique(strong[wanted[wanted < strong.size]]).tolist()
    for key, rank in enumerate(ranks):
        progress("Simulation", key / len(ranks))
        draw, user = divmod(int(order[rank]), best.rates.shape[1])
        with notes.collect():
            one = SimulatedUser(scenario, downlink, crowd.part(slice(draw, draw + 1)), user, key)
            measured = {k: one.nats(way, served[k].clipping_level) for k, way in strategies.items()}
        compared = {}
        for name, nats in measured.items():
            expected, bps = (float(x[draw, user]) for x in (served[name].nats, served[name].rates))
            simulated = bps * nats / expected if expected else 0.0
            compared[name] = Comparison(sinr_db(expected), sinr_db(nats), bps, simulated)
        with notes.collect():
            capacity = one.capacity()
        yield CheckedUser(
            quantile=rank / order.size,
            position_m=tuple(crowd.points[draw, user].tolist()),
            direction=tuple(crowd.directions[draw, user].tolist()),
            capacity=capacity,
            strategies=compared,
        )


def _warn_of_disagreement(checked: Sequence[CheckedUser], best: str) -> None:
    pairs = [user.strategies[best] for user in checked]
    errors = [x.simulated_rate_bps / x.rate_bps - 1 for x in pairs]
    if abs(worst := max(errors, key=abs, default=0.0)) > _AGREEMENT:
        notes.warn(
            f"For one checked user, the simulated rate under {TITLES[best]} is "
            f"{percent(abs(worst))} {'above' if worst > 0 else 'below'} the study's."
        )


def _illuminance(scenario: Scenario, room: RoomKeys, powers: Floats) -> tuple[float | None, ...]:
    """Return the work plane's mean and least illuminance (lx) and their ratio, for `powers` (W)."""
    efficacies = np.array([lamp.luminous_efficacy for lamp in scenario.transmitter])
    points = room.work_plane_points(scenario.receiver[0])
    if efficacies.max() <= 1 or not len(points):
        return None, None, None
    lux = room.illuminance(scenario.transmitter, points) @ (powers * efficacies)
    return float(lux.mean()), float(lux.min()), float(lux.min() / (lux.mean() or 1.0))


def _floor(room: RoomKeys, crowd: Crowd, rates: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the centres of squares along x and along y, and the mean rate in each."""
    length, width, _ = room.size
    side = math.sqrt(length * width / np.clip(rates.size / _USERS_A_SQUARE, 24, _MOST_SQUARES))
    edges = [np.linspace(0, x, min(math.ceil(x / side), 100) + 1) for x in (width, length)]
    y, x = crowd.points[..., 1].ravel(), crowd.points[..., 0].ravel()
    counts, sums = (np.histogram2d(y, x, edges, weights=w)[0] for w in (None, rates.ravel()))
    along, across = ((each[1:] + each[:-1]) / 2 for each in edges)
    return across, along, (sums / np.where(counts > 0, counts, np.nan)).ravel()


def _summary(
    scenario: Scenario, keys: CellsKeys, found: dict[str, UserRates], best: str, lux: float | None
) -> str:
    lamps, users, ours = len(scenario.transmitter), keys.user_count, found[best]
    if not ours.sum_rate_bps:
        return "No signal reaches any user."
    room = f"{lamps} lamp{'s' * (lamps > 1)}{'' if lux is None else f' at {lux:.0f} lx'}"
    sentences = [
        f"With {room} and {users} user{'s' * (users > 1)}, {TITLES[best]} gives "
        f"{floor_share(keys.coverage)} of the users at least {rate(ours.edge_rate_bps)}, and half "
        f"of them {rate(ours.median_rate_bps)}."
    ]
    if (outage := ours.outage_probability) is not None and scenario.link.target_rate:
        target = rate(scenario.link.target_rate)
        sentences.append(f"The target, {target}, is reached by {floor_share(1 - outage)}.")
    others = [f"{rate(x.edge_rate_bps)} by {TITLES[k]}" for k, x in found.items() if k != best]
    if others and lamps > 1:
        sentences.append(f"The other edge rates are {', '.join(others[:-1])} and {others[-1]}.")
    return " ".join(sentences)


def cells(
    scenario: Scenario,
    *,
    simulate: bool = True,
    workers: int | None = None,
    progress: Progress = no_progress,
) -> CellsResult:
    """Draw a room's users many times, and compare the ways in which its lamps can serve them.

    Each user goes to the lamp with the most signal, and shares its time. The lamps send one signal,
    reuse all or some of the subcarriers, or precode jointly by zero forcing, each within its own
    limits and at its lighting level. A user's rate is its share of (Rs/2)·mean log₂(1 + SINR(f)).

    Parameters
    ----------
    scenario
        One with a `[room]` and a `[cells]` table.
    simulate
        Whether to check a few drawn users through the simulated chain.
    workers
        The number of threads, all cores by default. It does not change the result.
    progress
        Is told what is being done, and what share of it is done.

    Returns
    -------
    CellsResult
        The distributions of SINR (electrical dB) and rate (bit/s), the outage and the fairness.

    Raises
    ------
    InputError
        Where there is no `[cells]` table, the symbol rate is "auto", or the receiver counts few
        photons.
    """
    with study(scenario, "cells") as heading:
        progress("Light", 0.0)
        scenario, keys, room = _as_studied(scenario)
        crowd, downlink = Crowd.drawn(scenario), Downlink(scenario)
        if has_few_counts(downlink.network.links[0]):
            raise InputError(
                f"{scenario.origin.label}: [cells] needs Gaussian noise, and this photon counter "
                f"has under {MANY_COUNTS} background counts a symbol. Give it the room's ambient "
                'light, or write kind = "apd".'
            )
        positions = np.array([lamp.position for lamp in scenario.transmitter])
        bands = assign_bands(positions, keys.reuse_factor or 4 - (keys.layout == "hexagonal"))
        strategies = _strategies(keys, bands)
        served, (currents, in_sight) = _serve_all(
            keys, downlink, crowd, strategies, workers, progress
        )
        _note_model(scenario, keys, downlink, currents)
        target = scenario.link.target_rate
        found = {key: each.summarised(keys, target) for key, each in served.items()}
        best = max(served, key=lambda key: served[key].merit(keys.coverage))
        shares = np.linspace(1 - keys.coverage, keys.coverage, keys.simulated_points * simulate)
        checked = tuple(
            _check(scenario, downlink, crowd, strategies, served, served[best], shares, progress)
        )
        _warn_of_disagreement(checked, best)
        powers = downlink.means + downlink.biases
        lux, least_lux, uniformity = _illuminance(scenario, room, powers)
        x, y, floor = _floor(room, crowd, served[best].rates)
        return CellsResult(
            **heading(),
            summary=_summary(scenario, keys, found, best, lux),
            best_strategy=best,
            edge_rate_bps=found[best].edge_rate_bps,
            outage_probability=found[best].outage_probability,
            coverage=keys.coverage,
            target_rate_bps=target,
            strategies=found,
            quantiles=tuple(QUANTILES.tolist()),
            lamp_count=len(positions),
            lamps_m=tuple(map(tuple, positions.tolist())),
            bands=tuple(bands.tolist()),
            user_count=keys.user_count,
            draws=keys.draws,
            symbol_rate_hz=downlink.symbol_rate,
            line_of_sight_share=float(in_sight.mean()),
            dimming=float(powers.sum() / downlink.network.peak_powers.sum()),
            illuminance_lx=lux,
            minimum_illuminance_lx=least_lux,
            uniformity=uniformity,
            plan=FloorPlan.of(room, scenario.transmitter, keys.places),
            x_m=tuple(x.tolist()),
            y_m=tuple(y.tolist()),
            floor_rates_bps=tuple(map(finite, shortened(floor, 4))),
            checked_users=checked,
        )
