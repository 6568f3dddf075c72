"""Expressions bound to arrays once, and then run for block after block as a list of kernel calls.

Each group's links are taken a few at a time, and arrays are reused, so that the work stays in the processor's cache.
"""

import collections
import functools
import math
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from dttmc.engine import stages
from dttmc.engine.fusion import GivenFactors
from dttmc.engine.kernels import draws, links, strata
from dttmc.engine.kernels.arithmetic import Values
from dttmc.engine.slots import Access, assign_slots
from dttmc.engine.stages import Step
from dttmc.expr.expression import Expr, is_random, ordered
from dttmc.expr.rows import REDUCTIONS, reduced_rows
from dttmc.radio.units import Value

# Gives the key of a group's quantity, from their names.
StreamKeys = Callable[[str, str], NDArray[np.uint64]]

# About as many values as the processor's cache holds.
_CACHE_VALUES = 150_000
# On fewer values a call costs more than staying in the cache saves.
_CALL_VALUES = 16_384
_MOST_LINKS_AT_ONCE = 8
# A program with few operations on links runs this many blocks of events at once.
_FEW_OPERATIONS = 100
_SEVERAL_BLOCKS = 4
_CACHE_LINE_VALUES = 16
# Every bit of this is set.
_ALL_USERS = -1

# A call, with the users that need it.
_UsedStep = tuple[int, Step]


def blocks_at_once(roots: Sequence[Value]) -> int:
    """Return how many blocks of events to run together.

    Several blocks spread the cost of each call, but a large program would then leave the cache.
    """
    needed = list(ordered(roots))
    is_small = sum(expression.scope is not None for expression in needed) <= _FEW_OPERATIONS
    keeps_links = any(expression.op == "kept" for expression in needed)
    return _SEVERAL_BLOCKS if is_small and not keeps_links else 1


def users_of(needs: Sequence[Sequence[Value]]) -> dict[Expr, int]:
    """Return which of these lists of roots need each expression, with a bit for each."""
    users: dict[Expr, int] = collections.defaultdict(int)
    for number, roots in enumerate(needs):
        for root in filter(is_random, roots):
            users[root] |= 1 << number
    for expression in reversed(list(ordered(list(users)))):
        for arg in filter(is_random, expression.args):
            users[arg] |= users[expression]
    return dict(users)


@dataclass
class KeptRows:
    """Every link's values, as (link, event). Only the first `rows` of `values` are this block's."""

    values: Values
    rows: int = 0


class Program:
    """The kernel calls that compute some expressions for a block of events.

    After `run`, `values` holds each root as (pixel, event), or as `KeptRows`. The next run overwrites them.
    """

    def __init__(
        self,
        roots: Sequence[Value],
        keys: StreamKeys,
        shape: tuple[int, int],
        stratified: int = 0,
        users: Mapping[Expr, int] | None = None,
    ) -> None:
        """Bind roots that have been lowered to arrays. `shape` is the (pixels, events) of a block.

        The draws are independent, or else `stratified` over so many events. With `users_of` the roots, a run may leave
        some of them out.
        """
        self._users, self.active = users or {}, _ALL_USERS
        self._stratified = stratified
        self.shape = shape
        self.size = math.prod(shape)
        self._keys = keys
        pixels = shape[0]
        # The calls hold these two arrays, so each run changes them in place.
        # The number of the block of events, and then those of its pixels.
        self._address = np.zeros(1 + pixels, np.int64)
        # The first link and the first pixel of those that are being run.
        self.starts = np.zeros(2, np.int64)
        self._link_arrays: dict[tuple[int, int], Values] = {}

        schedule = list(self._schedule(roots))
        self.arrays = self._allocate(schedule, roots)
        self._steps: list[_UsedStep] = []
        for item in schedule:
            if isinstance(item, _LinkLoop):
                self._steps.append((_ALL_USERS, item.run))
            else:
                self._steps += self.steps_for(item, self.arrays, np.zeros((1, pixels, 1), f32))
        results = {root: self._result(root) for root in dict.fromkeys(roots)}
        self.values = [results[root] for root in roots]

    def run(self, block: int, pixels: slice, numbers: NDArray[np.int64], active: int = _ALL_USERS) -> None:
        """Compute a block of events for a slice of the pixels that values were given for.

        The draws depend on the pixels' `numbers`. Only what the `active` users need is computed.
        """
        self._address[0] = block
        self._address[1:] = numbers
        self.starts[1] = pixels.start
        self.active = active
        for users, step in self._steps:
            if users & active:
                step()

    def users(self, value: Value) -> int:
        """Return the users that need a value."""
        return self._users.get(value, _ALL_USERS)

    def link_array(self, slot: int, rows: int) -> Values:
        """Return a flat array with room for so many links. The groups take turns with it."""
        if (slot, rows) not in self._link_arrays:
            self._link_arrays[slot, rows] = _aligned_zeros(rows * self.size)
        return self._link_arrays[slot, rows]

    def steps_for(self, expression: Expr, arrays: dict[Expr, Any], link_numbers: Values) -> list[_UsedStep]:
        """Return the calls that compute one expression into its array. `link_numbers` is (link, pixel, 1)."""
        return [(self.users(expression), step) for step in self._calls(expression, arrays, link_numbers)]

    def _calls(self, expression: Expr, arrays: dict[Expr, Any], link_numbers: Values) -> list[Step]:
        op, params = expression.op, expression.params
        args: list[Any] = [arrays[arg] if isinstance(arg, Expr) else f32(arg) for arg in expression.args]
        out = arrays[expression]
        by_link = out.reshape(-1, *self.shape)
        if op in ("uniform", "normal"):
            # A draw's argument takes the place of the link's number, so that several links can share a draw.
            numbers = args[0].reshape(by_link.shape) if args else link_numbers
            draw = partial(getattr(strata, op), self._stratified) if self._stratified else getattr(draws, op)
            return [partial(draw, self._keys(*params), self._address, numbers, by_link)]
        if op == "index":
            return [partial(np.copyto, by_link, link_numbers)]
        if op == "given":
            is_per_link = expression.scope is not None
            return [partial(links.spread, params[0].single, self.starts, is_per_link, by_link)]
        if op == "scaled":
            is_per_link, values = expression.scope is not None, args[0].reshape(by_link.shape)
            return [partial(links.scale, params[0].product, self.starts, is_per_link, values, by_link)]
        if op == "pairs":
            half_band_mhz, is_one_group = params
            return [partial(_sum_pairs, args, f32(half_band_mhz), is_one_group, out)]
        return list(stages.steps(expression, args, out))

    def _schedule(self, roots: Sequence[Value]) -> Iterator["Expr | _LinkLoop"]:
        """Yield what has a value for each event, in order, with one loop for all the reductions of a group's links."""
        needed = [expression for expression in ordered(roots) if expression.scope is None]
        reductions: dict[str, list[Expr]] = {}
        for expression in needed:
            if expression.op in REDUCTIONS:
                reductions.setdefault(reduced_rows(expression).scope, []).append(expression)
        done: set[Expr] = set()
        for expression in needed:
            if expression in done:
                continue
            if expression.op in REDUCTIONS:
                loop = _LinkLoop(self, reductions[reduced_rows(expression).scope])
                before = [other for other in ordered(loop.inputs) if other not in done]
                yield from before
                yield loop
                done.update(before, loop.reductions)
            else:
                yield expression
                done.add(expression)

    def _allocate(self, schedule: Sequence["Expr | _LinkLoop"], roots: Sequence[Value]) -> dict[Expr, Any]:
        """Return the array, or the `KeptRows`, of each expression that has a value for each event."""
        accesses = [
            Access(item.reductions, item.inputs) if isinstance(item, _LinkLoop) else Access([item], item.args)
            for item in schedule
        ]
        slots = assign_slots(accesses, roots)
        pool = {slot: _aligned_zeros(self.size) for slot in set(slots.values())}
        return {
            expression: self._kept_rows(expression) if expression.op == "kept" else pool[slot]
            for expression, slot in slots.items()
        }

    def _kept_rows(self, expression: Expr) -> KeptRows:
        _, most_links, _, event = expression.params
        return KeptRows(np.zeros((most_links, self.size if event is None else 1), f32))

    def _result(self, root: Value) -> Any:
        if not isinstance(root, Expr):
            return np.full(self.shape, root, f32)
        return self.arrays[root] if root.op == "kept" else self.arrays[root].reshape(self.shape)


class _LinkLoop:
    """A loop over one group's links, a few at a time, that computes all the reductions of them in every cell."""

    def __init__(self, program: Program, reductions: list[Expr]) -> None:
        # A circle of references would keep the program's arrays until a full collection.
        self._program: Program = weakref.proxy(program)
        self.reductions = reductions
        reduced = [reduction.args[0] for reduction in reductions]
        reads = [*reduced, *(arg for expression in ordered(reduced) if expression.scope for arg in expression.args)]
        # What is the same for every link is repeated to their shape once for each block.
        self._repeated = list(dict.fromkeys(arg for arg in reads if isinstance(arg, Expr) and arg.scope is None))
        self.inputs = [*self._repeated, *(reduction.args[1] for reduction in reductions)]

        self._order_and_slots = functools.cache(_order_and_slots)
        _, slots = self._order_and_slots(tuple(reductions))
        array_count = len(self._repeated) + 1 + max(slots.values(), default=0)
        values_per_array = max(_CACHE_VALUES // array_count, _CALL_VALUES)
        self._links_at_once = int(np.clip(values_per_array // program.size, 1, _MOST_LINKS_AT_ONCE))
        self._link_numbers = np.zeros((self._links_at_once, program.shape[0], 1), f32)
        self._link_offsets = np.arange(self._links_at_once, dtype=f32)[:, None, None]
        # The reductions that run over the same number of links, which most do.
        self._by_count: dict[Value, list[tuple[int, Expr]]] = {}
        for reduction in reductions:
            self._by_count.setdefault(reduction.args[1], []).append((program.users(reduction), reduction))
        # The calls of one pass, by the number of links that each of those takes in it.
        self._passes: dict[tuple[int, ...], list[_UsedStep]] = {}

    def run(self) -> None:
        """Compute the reductions for the program's present block."""
        program, at_once, active = self._program, self._links_at_once, self._program.active
        counts = [self._reset(count) for count in self._by_count]
        for slot, expression in enumerate(self._repeated):
            if program.users(expression) & active:
                self._array(slot, min(at_once, max(counts))).reshape(-1, program.size)[:] = program.arrays[expression]
        for first in range(0, max(counts), at_once):
            taken = tuple([min(max(count - first, 0), at_once) for count in counts])
            if taken not in self._passes:
                self._passes[taken] = self._steps_of_pass(dict(zip(self._by_count, taken, strict=True)))
            program.starts[0] = first
            np.add(self._link_offsets, first, out=self._link_numbers)
            for users, step in self._passes[taken]:
                if users & active:
                    step()

    def _reset(self, count: Value) -> int:
        """Empty the results of the reductions over so many links, and return the most that any event has."""
        program = self._program
        results = [program.arrays[reduction] for users, reduction in self._by_count[count] if users & program.active]
        if not results:
            return 0
        most = int(program.arrays[count].max() if isinstance(count, Expr) else count)
        for result in results:
            if isinstance(result, KeptRows):
                result.rows = most
            else:
                result.fill(0)
        return most

    def _array(self, slot: int, rows: int) -> Values:
        return self._program.link_array(slot, self._links_at_once)[: rows * self._program.size]

    def _steps_of_pass(self, taken: Mapping[Value, int]) -> list[_UsedStep]:
        """Return the calls of a pass that takes so many links for each count."""
        program, rows = self._program, max(taken.values())
        active = {reduction: count for reduction in self.reductions if (count := taken[reduction.args[1]])}
        order, slots = self._order_and_slots(tuple(active))
        arrays = {expression: self._array(slot, rows) for slot, expression in enumerate(self._repeated)}
        arrays |= {expression: self._array(len(self._repeated) + slot, rows) for expression, slot in slots.items()}
        steps: list[_UsedStep] = []
        for expression in order:
            if expression.scope:
                steps += program.steps_for(expression, arrays, self._link_numbers[:rows])
                continue
            reduced = expression.args[0]
            if isinstance(reduced, Expr):
                values = arrays[reduced].reshape(rows, -1)
            else:
                values = np.full((rows, program.size), reduced, f32)
            steps.append((program.users(expression), self._reducing_step(expression, values[: active[expression]])))
        return steps

    def _reducing_step(self, reduction: Expr, values: Values) -> Step:
        """Return the call that takes some links' values, as (link, event), into a reduction's result."""
        result = self._program.arrays[reduction]
        if reduction.op == "kept":
            return partial(self._keep, reduction.params[-1], values, result)
        if isinstance(factors := reduction.params[-1], GivenFactors):
            kernel = links.add_scaled if reduction.op == "sum" else links.keep_strongest_scaled
            shape, starts = self._program.shape, self._program.starts
            return partial(kernel, factors.product, starts, values.reshape(-1, *shape), result.reshape(shape))
        if reduction.op == "strongest":
            return partial(links.keep_strongest, values, self._link_numbers, result)
        if reduction.op == "largest":
            return partial(links.keep_largest, values, result)
        # A sum that has taken in an exp2 has its scale and offset after the parameters of the rows.
        if exponent := reduction.params[3:]:
            scale, offset = exponent
            return partial(links.add_exp2, values, f32(scale), f32(offset), result)
        return partial(links.add_up, values, result)

    def _keep(self, event: int | None, values: Values, kept: KeptRows) -> None:
        first = self._program.starts[0]
        kept.values[first : first + len(values)] = values if event is None else values[:, event, None]


def _order_and_slots(reductions: Sequence[Expr]) -> tuple[list[Expr], dict[Expr, int]]:
    """Return the operations on links and these reductions in order, and the array of each operation."""
    targets = set(reductions)
    order = [expression for expression in ordered(reductions) if expression.scope or expression in targets]
    accesses = [Access([expression] if expression.scope else [], expression.args) for expression in order]
    return order, assign_slots(accesses, ())


def _sum_pairs(kept: list[KeptRows], half_band_mhz: f32, is_one_group: bool, out: Values) -> None:
    first, first_mhz, second, second_mhz = (rows.values[: rows.rows] for rows in kept)
    out.fill(0)
    links.add_pairs(first, first_mhz, second, second_mhz, half_band_mhz, is_one_group, out)


def _aligned_zeros(size: int) -> Values:
    """Return an array that starts on a cache line, so that no vector straddles two."""
    padded = np.zeros(size + _CACHE_LINE_VALUES, f32)
    start = -padded.ctypes.data // padded.itemsize % _CACHE_LINE_VALUES
    return padded[start : start + size]
