"""On studies that draw on every feature: the engine against plain NumPy, and `auto` against `counting`."""

import math

import numpy as np
import pytest
from events import estimate, half_width
from plain_twin import plain_twin
from random_studies import random_study

from dttmc.engine.kernels import lookups
from dttmc.engine.streams import BLOCK_EVENTS
from dttmc.engine.trace import Trace
from dttmc.event.event import event_of


@pytest.fixture(scope="module", params=[0, 2, 5, 6, *(pytest.param(n, marks=pytest.mark.slow) for n in range(7, 21))])
def seed(request):
    """The tests of one seed run together, and so share its tables."""
    return request.param


def engine_and_twin(scenario):
    """The total and the fixed interference, the weight, and the wanted level's median and σ, in a block of events."""
    event = event_of(scenario, weighted=True)
    roots = [event.total_mw, event.fixed_mw, event.weight, event.victim_link.median_dbm, event.victim_link.sigma_db]
    return Trace(roots, seed=1).of_block(0), plain_twin(event, roots, seed=1, events=BLOCK_EVENTS)


def strays(values, twin):
    """The events that lie outside the twin's bounds. The engine takes the faintest interference for none."""
    return np.flatnonzero(~twin.widened(1e-25).holds(values)).tolist()


def test_the_engine_equals_its_plain_twin_in_every_event(load, seed):
    (scenario,) = load(random_study(seed)).cells
    engine, twins = engine_and_twin(scenario)
    # 0.01 dB for each table, times the deviate, and three times over in a product.
    tolerances = [{"rtol": 0.02, "atol": 1e-25}] * 2 + [{"rtol": 1e-3}] + [{"rtol": 0, "atol": 0.02}] * 2
    for values, twin, tolerance in zip(engine, twins, tolerances, strict=True):
        assert strays(values, twin) == []
        assert np.isclose(values, twin.value, **tolerance).mean() > 0.99
        # Wide bounds would show nothing. They are wide only where a link is on the edge of a step.
        either_side = {name: 2.1 * size for name, size in tolerance.items()}
        assert np.isclose(twin.low, twin.high, **either_side).mean() > 0.97
    total_mw, _, weight, *_ = engine
    assert 0 < weight.min() <= weight.max() <= event_of(scenario, weighted=True).max_weight * (1 + 1e-6)
    assert np.ptp(total_mw[np.isfinite(total_mw)]) > 0


@pytest.mark.parametrize("fault_db", [0.1, -0.1, np.nan])
@pytest.mark.slow
def test_the_twin_finds_a_fault_in_one_event_in_a_thousand(load, monkeypatch, fault_db):
    faulty_events = [999, 1999, 2999, 3999]

    def faulty(*arguments, path_gain=lookups.path_gain):
        path_gain(*arguments)
        arguments[-1].reshape(-1, BLOCK_EVENTS)[:, faulty_events] += fault_db

    monkeypatch.setattr(lookups, "path_gain", faulty)
    (total_mw, *_), (twin, *_) = engine_and_twin(load(random_study(2)).cells[0])
    assert strays(total_mw, twin) == faulty_events


def test_weights_restore_the_whole_law_of_the_interference(load, seed):
    scenario = load(random_study(seed)).cells[0]
    events = [event_of(scenario, weighted=weighted) for weighted in (False, True)]
    traces = [Trace([event.total_mw, event.weight], seed=number) for number, event in enumerate(events)]
    (plain_mw, _), (tilted_mw, weight) = (np.hstack([trace.of_block(block) for block in range(12)]) for trace in traces)
    assert abs(weight.mean() - 1) <= 4 * weight.std() / math.sqrt(weight.size) + 1e-6
    for level_mw in np.quantile(plain_mw, [0.1, 0.5, 0.9, 0.99, 0.998], method="lower"):
        counted, weighed = plain_mw > level_mw * 1.0001, weight * (tilted_mw > level_mw * 1.0001)
        assert abs(counted.mean() - weighed.mean()) <= 4 * math.sqrt((counted.var() + weighed.var()) / weight.size)


def test_auto_agrees_with_counting_and_is_never_much_worse(load, seed):
    (scenario,) = load(random_study(seed)).cells
    auto, counted = estimate(scenario, 50_000), estimate(scenario, 50_000, "counting", seed=2)
    assert abs(auto["p_i"] - counted["p_i"]) <= 2 * math.hypot(half_width(auto), half_width(counted))
    assert half_width(auto) < 1.5 * half_width(counted)


@pytest.mark.slow
def test_explains_lines_add_up(explain, seed):
    facts = explain(random_study(seed), "--json", "--event", 5000)
    assert explain(random_study(seed), "--event", 5000).count(" placed, ") == len(facts["interferers"])
    for group in facts["interferers"].values():
        for link in group["strongest"]:
            losses_db = sum(
                link.get(f"{name}_db", 0) for name in ("body_loss", "median_loss", "shadowing", "feeder_loss")
            )
            gains_dbi = link["tx_gain_dbi"] + link["rx_gain_dbi"]
            assert link["received_dbm"] == pytest.approx(link["power_dbm"] + gains_dbi - losses_db, abs=1e-3)
            assert link["unwanted_dbm"] == pytest.approx(link["emission_dbm"] - link["in_channel_loss_db"], abs=1e-3)
            if "blocking_dbm" in link:
                assert link["blocking_dbm"] == pytest.approx(link["received_dbm"] - link["attenuation_db"], abs=1e-3)
