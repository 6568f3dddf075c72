"""Stratified draws: each has the true distribution, each set fills its strata, and the sets tell the variance."""

import numpy as np
import pytest
from scipy import special, stats

from dttmc.engine.kernels import sets, strata
from dttmc.engine.streams import stream_key
from dttmc.tally import sums
from dttmc.tally.sets import SETS


def draw(kernel, size, *, pixels=1, links=1, events=None, block=0, quantity="quantity"):
    out = np.empty((links, pixels, events or size), np.float32)
    numbers = np.ones((links, pixels, 1), np.float32) * np.arange(links, dtype=np.float32)[:, None, None]
    kernel(size, stream_key(1, 0, "group", quantity), np.array([block, *range(pixels)]), numbers, out)
    return out.astype(float)


@pytest.mark.parametrize("size", [128, 512, 4096])
def test_each_set_has_one_draw_in_each_stratum(size):
    count = size // SETS
    for shares in (draw(strata.uniform, size, pixels=3), special.ndtr(draw(strata.normal, size, pixels=3))):
        by_set = np.sort(shares.reshape(3, count, SETS), axis=1)
        assert np.abs(by_set * count - np.arange(count)[:, None] - 0.5).max() < 0.501


def test_any_one_event_has_the_true_distribution_and_its_draws_are_independent():
    uniform = draw(strata.uniform, 128, pixels=4000, links=2)
    normal = draw(strata.normal, 128, pixels=4000, quantity="another")[0]
    for event in (0, 21, 127):
        assert stats.kstest(uniform[0, :, event], "uniform").pvalue > 0.001
        assert stats.kstest(normal[:, event], "norm").pvalue > 0.001
        # Another link, another quantity, and the next event, which is in another set.
        for other in (uniform[1, :, event], special.ndtr(normal[:, event]), uniform[0, :, event - 1]):
            counts, *_ = np.histogram2d(uniform[0, :, event], other, 8, [(0, 1)] * 2)
            assert stats.chisquare(counts.ravel()).pvalue > 0.001
    for side in (normal, -normal):
        assert stats.poisson.interval(0.999, normal.size * special.ndtr(-3.5))[0] < (side > 3.5).sum() < 160


def test_blocks_drawn_at_once_are_those_drawn_in_turn():
    in_turn = [draw(strata.normal, 4096, block=block) for block in (0, 1)]
    np.testing.assert_array_equal(draw(strata.normal, 4096, events=8192), np.concatenate(in_turn, axis=-1))


@pytest.mark.parametrize(("size", "events"), [(256, 256), (4096, 8192)])
def test_the_sums_give_the_mean_and_the_true_variance_which_is_far_below_that_of_independent_draws(size, events):
    pixels = 1000 if size < 4096 else 300
    deviates = draw(strata.normal, size, pixels=pixels, links=3, events=events)
    # Its mean is a half, and its variance arcsin(3/7) / 2π.
    score = special.ndtr(deviates.sum(axis=0) / 2).astype(np.float32)
    found, largest, ones = np.zeros((pixels, 6)), np.zeros((pixels, 2)), np.ones_like(score)
    sets.add_sets_to_sums(ones, ones, score, score, 0, events, found, largest)
    mean = sums.mean(found, 1.0)
    squared_error = np.mean((mean.value - 0.5) ** 2)
    assert mean.variance.mean() == pytest.approx(squared_error, rel=3.5 * (2 / pixels) ** 0.5)
    assert squared_error < np.arcsin(3 / 7) / (2 * np.pi) / events / 5
    np.testing.assert_array_equal(largest[:, 0], score.max(axis=1))
