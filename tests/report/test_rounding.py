"""Estimates are shown to the digits that their intervals support."""

import math
from decimal import Decimal

import numpy as np
import pytest

from dttmc.report.rounding import rounded

NAN = math.nan


@pytest.mark.parametrize(
    ("estimate", "expected"),
    [
        ((0.03327, 0.02875, 0.04022, "%"), "3.3 (2.8 to 4.1)"),
        ((0.0123456, 0.0120099, 0.0130001, "%"), "1.23 (1.20 to 1.31)"),
        ((0.00868924, 0.00868921, 0.00868927, "%"), "0.8689 (0.8689 to 0.8690)"),
        ((3.2e-5, 4.4e-6, 0.008, "%"), "0.003 (0.0004 to 0.8)"),
        ((0, 0, 1.8401e-4, "%"), "0 (< 0.019)"),
        ((0.0523, 0.0402, 0.0771, "%"), "5.2 (4.0 to 7.8)"),
        ((0, 0, 1, "%"), "0 (< 100)"),
        ((0, 0, 0, "%"), "0"),
        ((1, 0.999981, 1, "%"), "100 (99.9 to 100)"),
        ((1.6304e-8, 1.5802e-8, 1.6901e-8, "%"), "1.63e-06 (1.58e-06 to 1.70e-06)"),
        ((94.5, 94.2, 94.9, "households"), "95 (94 to 95)"),
        ((12345.6, 12010, 12690, "people"), "12,300 (12,000 to 12,700)"),
        ((0.205, 0.202, 0.898, "people"), "< 1 (0 to 1)"),
        ((2781234.4, NAN, NAN, "people"), "2,781,234"),
        ((NAN, 430.2, 655.1, "people"), "430 to 660"),
        ((8.0123, 4, 13, "km2"), "8 (4 to 13)"),
        ((-0.0001, -0.31, 0.29, "dB"), "0 (-0.4 to 0.3)"),
        ((3.0103, 2.5, math.inf, "dB"), "3.010 (2.500 to ∞)"),
        ((NAN, NAN, NAN, "%"), "-"),
    ],
)
def test_examples(estimate, expected):
    assert str(rounded(*estimate)) == expected


def test_the_bounds_still_hold_and_the_last_digit_is_no_finer_than_a_thirtieth_of_the_interval():
    generator = np.random.default_rng(1)
    for value, down, up in 10 ** generator.uniform([-5, -4, -4], [-0.5, -0.3, 0], (500, 3)):
        low, high = value * (1 - down), value * (1 + up)
        texts = rounded(value, low, high, "%")
        shown, shown_low, shown_high = (float(text) / 100 for text in texts)
        assert shown_low <= low and high <= shown_high and shown_low <= shown <= shown_high
        assert abs(shown - value) <= max((high - low) / 6, value / 2000)
        finest = Decimal(10) ** math.ceil(math.log10(100 * (high - low) / 30))
        assert Decimal(texts.value) % finest == 0 or len(Decimal(texts.value).normalize().as_tuple().digits) <= 2


def test_rounding_takes_no_number_across_the_limit():
    estimate = 0.00866, 0.008, 0.00868, "%"
    assert str(rounded(*estimate)) == "0.87 (0.80 to 0.87)"
    assert str(rounded(*estimate, limit=0.00869)) == "0.866 (0.800 to 0.868)"
