import itertools

import numba
import numpy as np
import pytest
from scipy import stats

from dttmc.engine.kernels import draws
from dttmc.engine.streams import BLOCK_EVENTS, stream_key

KEY = stream_key(1, 0, "group", "quantity")


def draw(kernel, key=KEY, *, block=0, link=0, links=1, pixels=(0,), events=BLOCK_EVENTS):
    out = np.empty((links, len(pixels), events), np.float32)
    numbers = (
        np.ones((*out.shape[:2], 1), np.float32) * np.arange(link, link + len(out), dtype=np.float32)[:, None, None]
    )
    kernel(key, np.array([block, *pixels]), numbers, out)
    return out.astype(float)


@numba.njit
def outputs(state, count):
    return [draws.next_pair(state, 0) for _ in range(count)]


@numba.njit
def normals(radial, angular):
    out = np.empty((2, radial.size))
    for i in range(radial.size):
        out[0, i], out[1, i] = draws.normals_of(radial[i], angular[i])
    return out


def test_generator_gives_the_published_sequence():
    # The outputs of the authors' reference xoshiro128++ from the state 1, 2, 3, 4.
    state = np.repeat(np.array([1, 2, 3, 4], np.uint32), draws.LANES)
    assert list(itertools.chain(*outputs(state, 5))) == [
        *(641, 1573767, 3222811527, 3517856514, 836907274),
        *(4247214768, 3867114732, 1355841295, 495546011, 621204420),
    ]


def test_seeding_gives_the_published_sequence():
    # The first outputs of the reference SplitMix64 from the seed 1234567.
    states = [np.uint64((1234567 + step * 0x9E3779B97F4A7C15) % 2**64) for step in (1, 2, 3)]
    assert [draws.mix(state) for state in states] == [6457827717110365317, 3203168211198807973, 9817491932198370423]


def test_uniform_draws_are_uniform():
    u = draw(draws.uniform, links=500).ravel()
    assert u.min() > 0
    assert u.max() <= 1
    assert stats.kstest(u, "uniform").pvalue > 0.001


def test_normal_draws_are_normal():
    z = draw(draws.normal, links=500).ravel()
    assert stats.kstest(z, "norm").pvalue > 0.001
    assert abs(z.std() - 1) < 4 / np.sqrt(2 * z.size)
    assert abs(stats.kurtosis(z)) < 4 * np.sqrt(24 / z.size)


def test_tails_hold_their_share():
    limits, shares = np.array([3, 4, 4.5, 5]), np.array([1e-3, 1e-5, 1e-6, 1e-7])
    counts, total = np.zeros((3, 4), int), 0
    for block in range(25):
        z, u = (draw(kernel, block=block, links=1000).ravel() for kernel in (draws.normal, draws.uniform))
        z, total = z[np.abs(z) > 3, None], total + u.size
        counts += [(z > limits).sum(0), (z < -limits).sum(0), (u[u < 1e-3, None] < shares).sum(0)]
    low, high = stats.poisson.interval(0.9999, total * np.array([stats.norm.sf(limits)] * 2 + [shares]))
    assert ((low <= counts) & (counts <= high)).all()


@pytest.mark.slow
def test_the_far_tail_is_the_exact_transform_of_all_32_bits():
    rng = np.random.default_rng(1)
    radial = np.r_[np.arange(1000), np.exp2(rng.uniform(10, 31.9, 100_000))].astype(np.uint32)
    z = normals(radial, rng.integers(2**32, size=radial.size, dtype=np.uint32))
    assert np.hypot(*z) == pytest.approx(np.sqrt(-2 * np.log((radial + 0.5) / 2**32)), abs=3e-6)
    assert np.hypot(*z).max() > 6.75


def test_the_two_deviates_of_a_pair_point_in_every_direction_alike():
    z = draw(draws.normal, links=200).reshape(-1, 2, draws.LANES)
    turns = np.arctan2(z[:, 0], z[:, 1]).ravel() / (2 * np.pi) + 0.5
    assert stats.kstest(turns, "uniform").pvalue > 0.001


def assert_independent(rows):
    """Every pair of rows, and of their squares, is as little correlated as chance would have it."""
    rows = rows - rows.mean()
    for values in (rows, rows**2):
        scores = np.corrcoef(values)[np.triu_indices(len(rows), 1)] * np.sqrt(rows.shape[1])
        assert np.abs(scores).max() < stats.norm.isf(0.0005 / scores.size)
        assert stats.chi2.sf((scores**2).sum(), scores.size) > 0.0005


@pytest.mark.parametrize("kernel", [draws.uniform, draws.normal])
class TestIndependence:
    def test_of_lanes_and_successive_steps(self, kernel):
        assert_independent(draw(kernel, links=1000).reshape(-1, 4 * draws.LANES).T)

    def test_of_the_first_draws_after_seeding(self, kernel):
        assert_independent(draw(kernel, pixels=range(20_000), events=draws.STRIDE)[0].T)

    def test_of_links_pixels_and_blocks(self, kernel):
        blocks = [draw(kernel, block=block, links=5, pixels=(0, 1, 2, 256, 2**30)) for block in (0, 1, 2, 2**31)]
        assert_independent(np.reshape(blocks, (-1, BLOCK_EVENTS)))

    def test_of_seeds_tiles_groups_and_quantities(self, kernel):
        addresses = itertools.product((0, 1, 2**64), (0, 1, 2), ("a", "b", "ab", ""), ("", "b", "distance"))
        assert_independent(np.array([draw(kernel, stream_key(*address), links=4).ravel() for address in addresses]))


@pytest.mark.parametrize("kernel", [draws.uniform, draws.normal])
def test_a_draw_depends_on_its_address_alone(kernel):
    whole = draw(kernel, block=3, links=6, pixels=(5, 9, 70))
    part = draw(kernel, block=3, link=4, links=2, pixels=(70, 9), events=2 * draws.STRIDE)
    assert np.array_equal(part, whole[4:, [2, 1], : 2 * draws.STRIDE])


@pytest.mark.parametrize("kernel", [draws.uniform, draws.normal])
def test_blocks_drawn_at_once_are_those_drawn_in_turn(kernel):
    key, links = stream_key(1, 0, "group", "quantity"), np.zeros((1, 1, 1), np.float32)
    together, apart = np.zeros((2, 3, BLOCK_EVENTS), np.float32)
    kernel(key, np.array([5, 0]), links, together.reshape(1, 1, -1))
    for block, out in enumerate(apart, start=5):
        kernel(key, np.array([block, 0]), links, out.reshape(1, 1, -1))
    assert (together == apart).all() and (together[0] != together[1]).any()
