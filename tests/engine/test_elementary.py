import numba
import numpy as np
import pytest
from scipy import special

from dttmc.engine.kernels import arithmetic, elementary


@numba.njit
def sines_and_cosines(angles):
    out = np.empty((2, angles.size), np.float32)
    for i in range(angles.size):
        out[0, i], out[1, i] = elementary.sine_cosine(angles[i])
    return out


@numba.njit
def each(function, x):
    return np.array([function(value) for value in x], np.float64)


@numba.njit
def chances_between(low, width):
    return np.array([elementary.normal_between(low[i], width[i], low[i] + width[i]) for i in range(low.size)])


def apply(kernel, values):
    values = np.asarray(values, np.float32)
    out = np.empty_like(values)
    kernel(values, np.float32(1), np.float32(0), out)
    return values.astype(float), out.astype(float)


def test_exp2_is_within_its_stated_error():
    x, y = apply(arithmetic.exp2, np.r_[np.linspace(-126, 100, 1_000_001), np.linspace(-1, 1, 1_000_001)])
    assert np.abs(y / np.exp2(x) - 1).max() < 3e-7


@pytest.mark.parametrize("x", [-126.51, -127, -1e4, -np.inf])
def test_exp2_of_a_vanishing_level_is_exactly_zero(x):
    assert apply(arithmetic.exp2, [x])[1] == 0


def test_exp2_stays_finite():
    assert apply(arithmetic.exp2, [101, 1e30, np.inf])[1].tolist() == [2.0**100] * 3


def test_log2_is_within_its_stated_error():
    # Every float from 1/2 to 2 in steps of 16, where the result is small, and then the whole range.
    near_one = np.arange(0x3F000000, 0x40000000, 16, dtype=np.uint32).view(np.float32)
    x, y = apply(arithmetic.log2, np.r_[near_one, np.exp2(np.linspace(-126, 127, 500_001))])
    assert (np.abs(y - np.log2(x)) <= 3e-7 * np.abs(np.log2(x))).all()


def test_log2_of_zero_is_below_every_level():
    assert apply(arithmetic.log2, [0])[1] == -127


def test_sine_and_cosine_are_within_their_stated_error():
    angles = np.linspace(-np.pi / 4, np.pi / 4, 200_001).astype(np.float32)
    exact = [np.sin(angles.astype(float)), np.cos(angles.astype(float))]
    assert np.abs(sines_and_cosines(angles) - exact).max() < 4e-7


def test_the_sine_of_any_angle_is_within_its_stated_error():
    turns, sine = apply(arithmetic.sine_of_turns, np.linspace(-3, 3, 200_001))
    assert np.abs(sine - np.sin(2 * np.pi * turns)).max() < 4e-7


def test_arctan2_is_within_its_stated_error():
    angles, radius = np.linspace(-3.14159, 3.14159, 200_001), np.geomspace(1e-9, 1e4, 200_001)
    y, x = (np.append(radius * part(angles), 0).astype(np.float32) for part in (np.sin, np.cos))
    found = np.empty_like(x)
    arithmetic.arctan2(y, x, found)
    assert np.abs(found - np.arctan2(y.astype(float), x.astype(float))).max() < 5e-7


def test_log2_1p_is_within_its_stated_error():
    x = np.geomspace(1e-20, 1e20, 200_001).astype(np.float32)
    assert np.abs(each(elementary.log2_1p, x) * np.log(2) / np.log1p(x.astype(float)) - 1).max() < 2e-6


def test_normal_chances_are_within_their_stated_errors():
    z = np.linspace(-7, 7, 100_001).astype(np.float32)
    assert np.abs(each(elementary.normal_tail, z) / special.ndtr(-z.astype(float)) - 1).max() < 5e-6
    low, width = (part.ravel() for part in np.meshgrid(z[::500], np.geomspace(1e-7, 20, 200).astype(np.float32)))
    ends = low.astype(float), low.astype(float) + width
    exact = np.where(low > 0, np.subtract(*special.ndtr(np.negative(ends))), np.diff(special.ndtr(ends), axis=0)[0])
    assert np.abs(chances_between(low, width) / exact - 1).max() < 2e-5


def test_the_normal_deviate_of_a_tail_is_within_its_stated_error():
    tails = np.append(np.geomspace(2.0**-33, 0.5, 20_001), np.linspace(0.01, 0.5, 20_001)).astype(np.float32)
    assert np.abs(each(elementary.normal_deviate, tails) + special.ndtri(tails.astype(float))).max() < 3e-6
