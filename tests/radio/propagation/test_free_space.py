import numpy as np
import pytest

from dttmc.radio.propagation import free_space

LIGHT_SPEED_M_S = 299_792_458


def loss(distance_km, frequency_mhz, tx_height_m=10, rx_height_m=10):
    return free_space.loss_db(
        distance_km=distance_km, frequency_mhz=frequency_mhz, tx_height_m=tx_height_m, rx_height_m=rx_height_m
    )


@pytest.mark.parametrize(
    ("arguments", "expected_db"),
    [
        ((1, 1), 32.4),
        ((10, 1000), 112.4),
        ((0.08, 100, 61.5, 1.5), 52.4),  # A triangle of 60, 80 and 100 m.
        ((0.08, 100, 1.5, 61.5), 52.4),
        ((0, 1000, 11.5, 1.5), 52.4),
    ],
)
def test_round_figures(arguments, expected_db):
    assert loss(*arguments) == pytest.approx(expected_db, abs=1e-12)


def test_is_friis_with_the_constant_rounded_down():
    distance_km, frequency_mhz = np.geomspace(1e-3, 1e3, 7)[:, None], np.array([30, 600, 4000])
    friis_db = 20 * np.log10(4 * np.pi * distance_km * frequency_mhz * 1e9 / LIGHT_SPEED_M_S)
    np.testing.assert_allclose(friis_db - loss(distance_km, frequency_mhz), 0.0478, atol=5e-5)


@pytest.mark.parametrize("dtype", [np.uint8, np.int16, np.float32])
def test_narrow_inputs_are_computed_in_float64(dtype):
    result = loss(*(np.array([value], dtype=dtype) for value in (200, 100, 2, 250)))
    assert result.dtype == np.float64
    assert result == loss(200.0, 100.0, 2.0, 250.0)


def test_broadcasts_every_argument():
    assert loss(np.ones((2, 1, 1, 1)), np.ones((3, 1, 1)), np.ones((4, 1)), [1, 2, 3, 4, 5]).shape == (2, 3, 4, 5)
