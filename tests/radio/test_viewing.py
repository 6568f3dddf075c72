from decimal import Decimal

import pytest

from dttmc.radio.viewing import disruption_probability, independent_events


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
