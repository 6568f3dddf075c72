import numba
import numpy as np
import pytest

from dttmc.engine.kernels import elementary, links, tallies


@numba.njit
def sines_and_cosines(angles):
    out = np.empty((2, angles.size), np.float32)
    for i in range(angles.size):
        out[0, i], out[1, i] = elementary.sine_cosine(angles[i])
    return out


def apply(kernel, values):
    values = np.asarray(values, np.float32)
    out = np.empty_like(values)
    kernel(values, out)
    return values.astype(float), out.astype(float)


def test_exp2_is_within_its_stated_error():
    x, y = apply(links.to_power, np.r_[np.linspace(-126, 100, 1_000_001), np.linspace(-1, 1, 1_000_001)])
    assert np.abs(y / np.exp2(x) - 1).max() < 3e-7


@pytest.mark.parametrize("x", [-126.51, -127, -1e4, -np.inf])
def test_exp2_of_a_vanishing_level_is_exactly_zero(x):
    assert apply(links.to_power, [x])[1] == 0


def test_exp2_stays_finite():
    assert apply(links.to_power, [101, 1e30, np.inf])[1].tolist() == [2.0**100] * 3


def test_log2_is_within_its_stated_error():
    # Every float from 1/2 to 2 in steps of 16, where the result is small, and then the whole range.
    near_one = np.arange(0x3F000000, 0x40000000, 16, dtype=np.uint32).view(np.float32)
    x, y = apply(tallies.to_octaves, np.r_[near_one, np.exp2(np.linspace(-126, 127, 500_001))])
    assert (np.abs(y - np.log2(x)) <= 3e-7 * np.abs(np.log2(x))).all()


def test_log2_of_zero_is_below_every_level():
    assert apply(tallies.to_octaves, [0])[1] == -127


def test_sine_and_cosine_are_within_their_stated_error():
    angles = np.linspace(-np.pi / 4, np.pi / 4, 200_001).astype(np.float32)
    exact = [np.sin(angles.astype(float)), np.cos(angles.astype(float))]
    assert np.abs(sines_and_cosines(angles) - exact).max() < 4e-7
