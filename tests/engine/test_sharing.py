"""What the cells of one program share, and what is left out for those that are not needed."""

import functools

import numpy as np

from dttmc.engine import streams
from dttmc.engine.lowering import lowered
from dttmc.engine.program import Program, users_of
from dttmc.event.draw_keys import Quantity
from dttmc.event.draws import Draws
from dttmc.expr.rows import Rows, per_pixel
from dttmc.expr.sharing import once, shared_work


def test_a_function_is_called_once_for_the_same_arguments_while_work_is_shared():
    calls = []

    @once
    def noted(*arguments):
        calls.append(arguments)
        return len(calls)

    array = np.zeros(2)
    assert (noted(1, array), noted(1, array)) == (1, 2)
    with shared_work():
        assert [noted(1, array), noted(1, array), noted(2, array), noted(1, array.copy())] == [3, 3, 4, 5]
        with shared_work():
            assert (noted(1, array), noted(3)) == (3, 6)
        assert noted(3) == 7
    assert noted(1, array) == 8


def test_a_run_for_one_user_gives_its_values_and_leaves_the_others():
    few, many = (Rows("masts", per_pixel([count, count - 1]), count, count) for count in (3, 20))
    level = np.exp(Draws.for_each_link("masts").normal(Quantity.SHADOWING))
    roots = lowered([few.sum(level) * per_pixel([2, 3]), many.largest(level) + few.sum(level)])
    keys = functools.partial(streams.stream_key, 1, 1)
    whole = Program(roots, keys, (2, 128))
    whole.run(0, slice(0, 2), np.arange(2))
    for user in range(2):
        program = Program(roots, keys, (2, 128), users=users_of([[root] for root in roots]))
        program.run(0, slice(0, 2), np.arange(2), 1 << user)
        np.testing.assert_array_equal(program.values[user], whole.values[user])
        assert whole.values[user].all()
        assert not np.array_equal(program.values[1 - user], whole.values[1 - user])
