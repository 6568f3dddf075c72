import math
from decimal import Decimal

import pytest

from dttmc.radio.viewing import disruption_probability, independent_events, probability_of_exactly


@pytest.mark.parametrize(("motion", "events"), [([], 20), ([(0.3, 1, 20), (0.05, 10, 50)], 20 + 54 + 36)])
def test_independent_events(motion, events):
    assert independent_events(duration_s=3600, users_per_active=20, motion=motion) == pytest.approx(events)


@pytest.mark.parametrize(
    ("share", "events"), [("0", 110), ("1", 110), ("0.5", 1), ("1.252e-4", 110), ("1e-9", 10**5), ("1e-15", 3)]
)
def test_equation_9_keeps_its_precision(share, events):
    exact = float(1 - (1 - Decimal(share)) ** events)
    assert disruption_probability(float(share), events) == pytest.approx(exact, rel=1e-12, abs=0)


@pytest.mark.parametrize(("moving", "expected"), [(0, 0.2), (0.5, 0.2 + 0.8 * 0.875), (1, 1)])
def test_a_permanent_hole_counts_once(moving, expected):
    assert disruption_probability(moving, 3, 0.2) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("count", "p_i", "events"), [(0, 0.01, 50), (3, 0.01, 50), (2, 1e-9, 10**5), (4, 1, 4), (5, 0.5, 4)]
)
def test_the_chance_of_k_disruptions_is_binomial(count, p_i, events):
    exact = math.comb(events, count) * p_i**count * (1 - p_i) ** max(events - count, 0)
    assert probability_of_exactly(count, p_i, events) == pytest.approx(exact, rel=1e-9, abs=0)
