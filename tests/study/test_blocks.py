import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dttmc.study import blocks


@pytest.mark.parametrize(
    ("shape", "expected"), [((), ()), ((5, 4), (5, 4)), ((33,), (17,)), ((10, 10), (3, 10)), ((3, 100), (1, 25))]
)
def test_the_last_axes_stay_whole_and_parts_are_even(shape, expected):
    assert blocks.block_shape(shape, 32) == expected


@given(st.lists(st.integers(1, 7), max_size=4), st.integers(1, 40))
def test_blocks_hold_every_cell_once(shape, most):
    parts = [blocks.cells_of(shape, block) for block in blocks.blocks(shape, blocks.block_shape(shape, most))]
    assert max(part.size for part in parts) <= most
    assert sorted(cell for part in parts for cell in part.flat) == list(range(math.prod(shape)))


@pytest.mark.parametrize(
    ("values", "expected"),
    [("aaaaaa", (False, False)), ("aaabbb", (True, False)), ("abcabc", (False, True)), ("aaaaab", (True, True))],
)
def test_varying_axes(values, expected):
    assert blocks.varying_axes((2, 3), values) == expected
