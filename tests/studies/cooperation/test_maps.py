import math
from itertools import product

import numpy as np
import pytest

import owcsim
from owcsim import capacity
from owcsim.link.analytic.mimo_channel import NetworkChannel
from owcsim.scenario.examples import bundled_scenarios
from owcsim.studies.coverage.shared_layers import rates_under_interference
from owcsim.studies.coverage.study import coverage


def mapped(place, points):
    place.document["room"]["work_plane"] = {"points": points}
    result = coverage(place.scenario(), simulate=False, workers=1)
    return result, place.gains_at([(x, y) for y, x in product(result.y_m, result.x_m)])


def test_the_secrecy_rate_follows_the_eavesdropper(hall):
    place = hall("wiretap", [(3, 3)], [(4, 3), (5, 5)], density=(3e-11, 2e-11))
    result, gains = mapped(place, [9, 1])
    ours, theirs = place.ratios[0, 0], gains[:, 0] / place.sigmas[1]
    exact = [capacity.secrecy(1, g=ours, g_eavesdropper=g, tolerance=1e-3) for g in theirs[:5]]
    found = result.layer("secrecy_rate_bps")[0] * math.log(2) / place.RATE
    assert found[:5] == pytest.approx([bracket.lower_nats for bracket in exact], abs=5e-3)
    assert found == pytest.approx(found[::-1])
    assert ((found == 0) == (theirs >= ours)).all()
    assert 0 < (found == 0).sum() < 9


def test_the_rate_under_interference_is_a_close_lower_bound(hall):
    place = hall(None, [(1, 3), (5, 3)], [(1, 3)], density=1e-11)
    result, gains = mapped(place, [7, 1])
    own, other = np.sort(gains / place.sigmas[0], axis=1).T[::-1]
    sinr = own**2 / (12 + other**2)
    assert result.layer("sinr_db")[0] == pytest.approx(10 * np.log10(sinr), abs=0.01)
    levels = (np.arange(32) + 0.5) / 32
    exact = np.array(
        [
            capacity.mutual_information(np.add.outer(a * levels, b * levels).ravel())
            - capacity.mutual_information(b * levels)
            for a, b in zip(own, other, strict=True)
        ]
    )
    found = result.layer("rate_under_interference_bps")[0] * math.log(2) / place.RATE
    # A uniform signal's entropy is ½·ln(πe/6) short of the Gaussian's, and so at most is the bound.
    assert (found < exact + 1e-3).all()
    assert (found > np.log1p(sinr) / 2 - math.log(math.pi * math.e / 6) / 2 - 1e-3).all()


@pytest.mark.parametrize("sigma", [1e-1, 1e-3, 1e-6])
def test_the_sinr_of_slow_lamps_counts_each_tap_at_its_power(sigma):
    gains, (before, cursor, after) = np.array([[1, 1], [1, 0.1]]), (0.1, 0.7, 0.2)
    channel = NetworkChannel(
        gains=gains,
        taps=np.tile([before, cursor, after], (2, 2, 1)),
        lead=1,
        peaks=np.ones(2),
        averages=np.ones(2),
        biases=np.zeros(2),
        total_average=math.inf,
        exact_average=False,
        noise_laws=np.tile([sigma**2, 0, 0], (2, 1)),
        quietest=np.ones(2),
    )
    sinrs, nats = rates_under_interference(channel)
    # Uniform inputs have the variance 1/12.
    others = gains[:, 1] ** 2 * (before**2 + cursor**2 + after**2)
    expected = cursor**2 / (12 * sigma**2 + before**2 + others)
    assert sinrs == pytest.approx(expected)
    assert (nats < np.log1p(expected) / 2).all()
    assert (nats > np.log1p(expected) / 2 - math.log(math.pi * math.e / 6) / 2 - 1e-9).all()


def test_one_lamp_has_no_interference_layer(hall):
    result, _ = mapped(hall(None, [(3, 3)], [(3, 3)]), 2)
    assert not {"sinr_db", "secrecy_rate_bps"} & {layer.key for layer in result.layers}


def test_a_map_warns_that_its_rates_are_not_those_of_the_cooperation():
    scenario = owcsim.load(bundled_scenarios()["mimo_room"], {"room.work_plane.points": 2})
    warnings = owcsim.coverage(scenario, simulate=False).warnings
    assert any("whatever link.cooperation says" in warning for warning in warnings)
