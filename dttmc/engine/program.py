"""Expressions bound to arrays once, and then run for block after block as a list of kernel calls.

Each group's links are taken a few at a time, and arrays are reused, so that the work stays in the processor's cache.
"""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from dttmc.engine import stages
from dttmc.engine.kernels import draws, links
from dttmc.engine.kernels.arithmetic import Values
from dttmc.engine.stages import Step
from dttmc.expr.expression import Expr, ordered
from dttmc.expr.rows import REDUCTIONS
from dttmc.radio.units import Value

Keys = Callable[[str, str], NDArray[np.uint64]]

_CACHE_VALUES = 150_000
# On fewer values a call costs more than staying in the cache saves.
_CALL_VALUES = 16_384
_MOST_ROWS = 8
_BLOCKS, _FEW_STAGES = 4, 100
_LINE_VALUES = 16


def _aligned(size: int) -> Values:
    """Starting on a cache line, so that no vector straddles two."""
    room = np.zeros(size + _LINE_VALUES, f32)
    return room[-room.ctypes.data // 4 % _LINE_VALUES :][:size]


def blocks_at_once(roots: Sequence[Value]) -> int:
    """Several blocks spread the cost of each call, but a large program would then leave the cache."""
    needed = list(ordered(roots))
    is_small = sum(each.scope is not None for each in needed) <= _FEW_STAGES
    return _BLOCKS if is_small and all(each.op != "kept" for each in needed) else 1


def _slots(uses: Sequence[tuple[Sequence[Any], Sequence[Any]]], kept: Sequence[Any]) -> dict[Any, int]:
    """For instructions that each write some things and read others, which array holds each thing."""
    last = {thing: number for number, (_, read) in enumerate(uses) for thing in read} | dict.fromkeys(kept, len(uses))
    slots: dict[Any, int] = {}
    free: list[int] = []
    count = 0
    for number, (written, read) in enumerate(uses):
        for thing in written:
            slots[thing], count = (free.pop(), count) if free else (count, count + 1)
        free += [slots[thing] for thing in dict.fromkeys(read) if thing in slots and last[thing] == number]
    return slots


@dataclass
class KeptRows:
    """The first `rows` of `values` hold this block's links."""

    values: Values
    rows: int = 0


class Program:
    """After `run`, `values` holds each root as (pixel, event), or as `KeptRows`. The next run overwrites them."""

    def __init__(self, roots: Sequence[Value], keys: Keys, shape: tuple[int, int]) -> None:
        """The roots must have been lowered. `shape` is the (pixels, events) of a block."""
        self.keys, self.shape, self.size = keys, shape, math.prod(shape)
        # The block and its pixels' numbers; and the first link and the first pixel of those that are being run.
        self.address, self.firsts = np.zeros(1 + shape[0], np.int64), np.zeros(2, np.int64)
        self._link_arrays: dict[tuple[int, int], Values] = {}
        self._given = functools.cache(lambda data: np.ascontiguousarray(data.array, f32))
        schedule = list(self._schedule(roots))
        uses = [
            (each.reductions, each.inputs) if isinstance(each, _Loop) else ((each,), each.args) for each in schedule
        ]
        slots = _slots(uses, roots)
        pool = {slot: _aligned(self.size) for slot in set(slots.values())}
        self.arrays: dict[Expr, Any] = {
            each: self._kept(each) if each.op == "kept" else pool[slot] for each, slot in slots.items()
        }
        self._steps: list[Step] = []
        for each in schedule:
            if isinstance(each, _Loop):
                self._steps.append(each.run)
            else:
                self._steps += self.bound(each, self.arrays, self.arrays[each], np.zeros((1, shape[0], 1), f32))
        self.values = [self._result(root) for root in roots]

    def run(self, block: int, pixels: slice, numbers: NDArray[np.int64]) -> None:
        """One block of events for a run of the pixels that values were given for. Draws go by their `numbers`."""
        self.address[0], self.address[1:], self.firsts[1] = block, numbers, pixels.start
        for step in self._steps:
            step()

    def _schedule(self, roots: Sequence[Value]) -> Iterator["Expr | _Loop"]:
        """What has a value for each event, in order, with one loop for all that is wanted of each group's links."""
        needed, done = [each for each in ordered(roots) if each.scope is None], set[Expr]()
        reductions: dict[str, list[Expr]] = {}
        for each in needed:
            if each.op in REDUCTIONS:
                reductions.setdefault(each.params[0], []).append(each)
        for each in needed:
            if each in done:
                continue
            if each.op in REDUCTIONS:
                loop = _Loop(self, reductions[each.params[0]])
                before = [other for other in ordered(loop.inputs) if other not in done]
                yield from before
                yield loop
                done.update(before, loop.reductions)
            else:
                yield each
                done.add(each)

    def link_array(self, slot: int, rows: int) -> Values:
        """Room for some links. The groups take turns with it."""
        if (slot, rows) not in self._link_arrays:
            self._link_arrays[slot, rows] = _aligned(rows * self.size)
        return self._link_arrays[slot, rows]

    def _kept(self, expression: Expr) -> KeptRows:
        _, most, _, event = expression.params
        return KeptRows(np.zeros((most, self.size if event is None else 1), f32))

    def _result(self, root: Value) -> Any:
        if not isinstance(root, Expr):
            return np.full(self.shape, root, f32)
        return self.arrays[root] if root.op == "kept" else self.arrays[root].reshape(self.shape)

    def bound(self, expression: Expr, arrays: dict[Expr, Any], out: Values, numbers: Values) -> list[Step]:
        """The calls that compute one expression. `numbers` holds those of the links, as (link, pixel, 1)."""
        op, params, cube = expression.op, expression.params, out.reshape(-1, *self.shape)
        args: list[Any] = [arrays[arg] if isinstance(arg, Expr) else f32(arg) for arg in expression.args]
        if op in ("uniform", "normal"):
            sites = args[0].reshape(cube.shape) if args else numbers
            return [partial(getattr(draws, op), self.keys(*params), self.address, sites, cube)]
        if op == "index":
            return [partial(np.copyto, cube, numbers)]
        if op == "given":
            return [partial(links.spread, self._given(params[0]), self.firsts, expression.scope is not None, cube)]
        if op == "pairs":
            return [partial(self._add_pairs, args, f32(params[0]), params[1], out)]
        return list(stages.steps(expression, args, out))

    @staticmethod
    def _add_pairs(kept: list[KeptRows], half_mhz: f32, is_one_group: bool, out: Values) -> None:
        first, first_mhz, second, second_mhz = (each.values[: each.rows] for each in kept)
        out.fill(0)
        links.add_pairs(first, first_mhz, second, second_mhz, half_mhz, is_one_group, out)


class _Loop:
    """Over one group's links, in every cell."""

    def __init__(self, program: Program, reductions: list[Expr]) -> None:
        self._program, self.reductions = program, reductions
        values = [each.args[0] for each in reductions]
        reads = [*values, *(arg for each in ordered(values) if each.scope for arg in each.args)]
        # What is the same for every link is repeated to their shape once for each block.
        self._repeated = list(dict.fromkeys(arg for arg in reads if isinstance(arg, Expr) and arg.scope is None))
        self.inputs = [*self._repeated, *(each.args[1] for each in reductions)]
        arrays = len(self._repeated) + 1 + max(self._plan(reductions)[1].values(), default=0)
        self._rows = int(np.clip(max(_CACHE_VALUES // arrays, _CALL_VALUES) // program.size, 1, _MOST_ROWS))
        self._numbers = np.zeros((self._rows, program.shape[0], 1), f32)
        self._offsets = np.arange(self._rows, dtype=f32)[:, None, None]
        self._slabs: dict[tuple[int, ...], list[Step]] = {}

    @staticmethod
    def _plan(reductions: Sequence[Expr]) -> tuple[list[Expr], dict[Expr, int]]:
        wanted = set(reductions)
        order = [each for each in ordered(reductions) if each.scope or each in wanted]
        return order, _slots([((each,) if each.scope else (), each.args) for each in order], ())

    def _array(self, slot: int, rows: int) -> Values:
        return self._program.link_array(slot, self._rows)[: rows * self._program.size]

    def run(self) -> None:
        program, counts = self._program, []
        for each in self.reductions:
            count, result = each.args[1], program.arrays[each]
            counts.append(int(program.arrays[count].max() if isinstance(count, Expr) else count))
            if isinstance(result, KeptRows):
                result.rows = counts[-1]
            else:
                result.fill(0)
        for slot, each in enumerate(self._repeated):
            self._array(slot, min(self._rows, max(counts))).reshape(-1, program.size)[:] = program.arrays[each]
        whole, least = (self._rows,) * len(counts), min(counts)
        for first in range(0, max(counts), self._rows):
            is_whole = first + self._rows <= least
            rows = whole if is_whole else tuple([min(max(count - first, 0), self._rows) for count in counts])
            if rows not in self._slabs:
                self._slabs[rows] = self._slab(rows)
            program.firsts[0] = first
            np.add(self._offsets, first, out=self._numbers)
            for step in self._slabs[rows]:
                step()

    def _slab(self, counts: tuple[int, ...]) -> list[Step]:
        program, rows = self._program, max(counts)
        active = {each: count for each, count in zip(self.reductions, counts, strict=True) if count}
        order, slots = self._plan(list(active))
        arrays = {each: self._array(slot, rows) for slot, each in enumerate(self._repeated)}
        arrays |= {each: self._array(len(self._repeated) + slot, rows) for each, slot in slots.items()}
        steps: list[Step] = []
        for each in order:
            if each.scope:
                steps += program.bound(each, arrays, arrays[each], self._numbers[:rows])
                continue
            value, result = each.args[0], program.arrays[each]
            whole = (
                arrays[value].reshape(rows, -1)
                if isinstance(value, Expr)
                else np.full((rows, program.size), value, f32)
            )
            if each.op == "kept":
                steps.append(partial(self._keep, each.params[-1], whole[: active[each]], result))
            elif each.op == "strongest":
                steps.append(partial(links.keep_strongest, whole[: active[each]], self._numbers, result))
            elif exponent := each.params[3:]:
                steps.append(partial(links.add_exp2, whole[: active[each]], f32(exponent[0]), f32(exponent[1]), result))
            else:
                steps.append(
                    partial(links.add_up if each.op == "sum" else links.keep_largest, whole[: active[each]], result)
                )
        return steps

    def _keep(self, event: int | None, values: Values, kept: KeptRows) -> None:
        first = self._program.firsts[0]
        kept.values[first : first + len(values)] = values if event is None else values[:, event, None]
