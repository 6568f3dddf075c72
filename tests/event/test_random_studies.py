"""On studies that draw on every feature: the engine against plain NumPy, and `auto` against `counting`."""

import math

import numpy as np
import pytest
from events import estimate, half_width
from random_studies import random_study

from dttmc.engine.trace import Trace
from dttmc.event.event import event_of
from dttmc.expr import reference
from dttmc.expr.expression import ordered
from dttmc.expr.rows import Rows

EVENTS = 1024


@pytest.fixture(scope="module", params=[0, 2, 5, 6, *(pytest.param(n, marks=pytest.mark.slow) for n in range(7, 21))])
def seed(request):
    """The tests of one seed run together, and so share its tables."""
    return request.param


def plainly(event, roots):
    """In double precision, with each model called on each link. Only the draws are the engine's."""
    rows = {group.name: Rows.exactly(group.name, group.rows.most) for group in event.groups}
    draws = [each for each in ordered(roots) if each.op in ("uniform", "normal")]
    traced = Trace([rows[each.scope].kept(each) if each.scope else each for each in draws], seed=1).of_block(0)
    drawn = {each: values[..., :EVENTS] for each, values in zip(draws, traced, strict=True)}

    def other(each, *args):
        if each.op == "pairs":
            first, first_mhz, second, second_mhz = args
            mixes = abs(2 * first_mhz[:, None] - second_mhz) <= each.params[0]
            mixes[np.diag_indices(len(first) * each.params[1])] = False
            return (first[:, None] * second * mixes).sum(axis=(0, 1))
        if each.op in ("sum", "largest", "kept"):
            values = np.broadcast_to(args[0], (each.params[1], EVENTS))
            return {"sum": values.sum(axis=0), "largest": values.max(axis=0), "kept": values}[each.op]
        if each.op == "index":
            return np.arange(rows[each.scope].most)[:, None]
        return each.params[0].array if each.op == "given" else drawn[each]

    return [np.broadcast_to(values, (1, EVENTS))[0] for values in reference.evaluate(roots, other)]


def test_the_engine_equals_its_plain_twin(load, seed):
    event = event_of(load(random_study(seed)).cells[0], weighted=True)
    roots = [event.total_mw, event.fixed_mw, event.weight, event.victim_link.median_dbm, event.victim_link.sigma_db]
    # 0.01 dB for each table, times the deviate, and three times over in a product. A few events fall across a step.
    tolerances = [{"rtol": 0.02, "atol": 1e-25}] * 2 + [{"rtol": 1e-3}] + [{"rtol": 0, "atol": 0.02}] * 2
    found = Trace(roots, seed=1).of_block(0)
    for own, expected, tolerance in zip(found, plainly(event, roots), tolerances, strict=True):
        assert np.isclose(own[:EVENTS], expected, **tolerance).mean() > 0.99
    assert 0 < found[2].min() <= found[2].max() <= event.max_weight * (1 + 1e-6)
    assert np.ptp(found[0][np.isfinite(found[0])]) > 0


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
