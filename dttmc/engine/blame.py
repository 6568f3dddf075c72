"""Giving each event's failure to the site that is its strongest fixed interferer."""

import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dttmc.engine.kernels.arithmetic import Values
from dttmc.engine.kernels.links import LINK_MASK
from dttmc.engine.recorder import Span
from dttmc.event.event import Event
from dttmc.event.interferer import Group
from dttmc.expr.expression import is_random
from dttmc.radio.units import Floats, Value, from_db
from dttmc.study.inputs.sites.numbering import Numbers


class Blame:
    """For one cell. `stakes` holds what each pixel has to lose, and 0 if it is not served."""

    def __init__(self, event: Event, numbers: Numbers, stakes: Floats) -> None:
        fixed = [group for group in event.groups if group.keys.mobility == "fixed"]
        levels = [group.present * _strength(group) for group in fixed]
        largest = [group.rows.largest(level) for group, level in zip(fixed, levels, strict=True)]
        self._stakes, self._groups, self.needs = stakes, list[_Near](), list[Value]()
        for group, level, own in zip(fixed, levels, largest, strict=True):
            sites, seen = group.keys.sites, group.placed.seen
            if sites and sites.listed and seen:
                own_numbers = numbers[group.name, sites.listed][seen.points]
                is_seen = np.bincount(own_numbers.ravel()) > 0
                near, places = np.flatnonzero(is_seen), (np.cumsum(is_seen) - 1)[own_numbers]
                sums = np.zeros((3, len(near)))
                is_near = np.arange(len(places))[:, None] < seen.counts
                np.maximum.at(sums[2], places.ravel(), (is_near * stakes * event.max_weight).ravel())
                self._groups.append(_Near(near, places, sums))
                self.needs += [group.rows.strongest(level), (own >= functools.reduce(np.maximum, largest)) * (own > 0)]

    def add(self, values: Sequence[Values], lost: Values, span: Span) -> None:
        """`values` are those of `needs`, and `lost` is each event's weight times its chance of a failure."""
        events = slice(span.skip, span.end)
        staked = lost[:, events] * self._stakes[span.pixels, None]
        for index, (near, places, sums) in enumerate(self._groups):
            packed, is_strongest = values[2 * index : 2 * index + 2]
            links = np.minimum(packed[:, events].view(np.int32) & LINK_MASK, len(places) - 1)
            place = np.take_along_axis(places[:, span.pixels].T, links, axis=1).ravel()
            own = (staked * is_strongest[:, events]).ravel()
            sums[0] += np.bincount(place, own, len(near))
            sums[1] += np.bincount(place, own * own, len(near))

    def tables(self, cell: int) -> Iterator[Floats]:
        for near, _, sums in self._groups:
            yield np.column_stack([np.full(len(near), cell), near, *sums])[sums[2] > 0]


class _Near(NamedTuple):
    """The numbers of the sites that the pixels see; each link's place among them; and their sums."""

    sites: NDArray[np.int64]
    places: NDArray[np.intp]
    sums: Floats


def _strength(group: Group) -> Value:
    """At full power, as eq. (7) takes it. Where only overload or intermodulation counts, the received power."""
    level_mw = group.interference_mw(group.full_dbm)
    return level_mw if is_random(level_mw) or level_mw else from_db(group.received_dbm(group.full_dbm))
