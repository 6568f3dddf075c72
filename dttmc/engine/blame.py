"""Giving each event's failure to the site that is its strongest fixed interferer."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dttmc.engine.kernels.arithmetic import Values
from dttmc.engine.kernels.links import LINK_MASK
from dttmc.engine.recorder import Span
from dttmc.event.event import Event
from dttmc.event.interferer import Group
from dttmc.expr.expression import is_random
from dttmc.radio.units import Floats, Value, from_db
from dttmc.study.inputs.sites.numbering import SiteNumbers


class Blame:
    """One cell's failures, summed by the site that is blamed for them. `tally/blame.py` describes the sums.

    `exposure` holds each pixel's people or km², and 0 if it is not served.
    For each group of listed sites, `needs` has the strongest link, and whether that beats every other fixed group's.
    """

    def __init__(self, event: Event, numbers: SiteNumbers, exposure: Floats) -> None:
        self._exposure = exposure
        self._groups: list[_GroupSums] = []
        self.needs: list[Value] = []
        fixed = [group for group in event.groups if group.keys.mobility == "fixed"]
        levels_mw = [group.present * _strength_mw(group) for group in fixed]
        largest_mw = [group.rows.largest(level_mw) for group, level_mw in zip(fixed, levels_mw, strict=True)]
        for group, level_mw, group_largest_mw in zip(fixed, levels_mw, largest_mw, strict=True):
            sites, seen = group.keys.sites, group.placed.seen
            if not (sites and sites.listed and seen):
                continue
            link_sites = numbers[group.name, sites.listed][seen.points]
            is_link = np.arange(len(link_sites))[:, None] < seen.counts
            self._groups.append(_GroupSums.empty(link_sites, is_link * exposure * event.max_weight))
            is_strongest = (group_largest_mw >= functools.reduce(np.maximum, largest_mw)) * (group_largest_mw > 0)
            self.needs += [group.rows.strongest(level_mw), is_strongest]

    def add(self, values: Sequence[Values], lost: Values, span: Span) -> None:
        """Add a span of events, with arrays as (pixel, event).

        `values` are those of `needs`, and `lost` is each event's weight times its chance of a failure.
        """
        losses = lost[:, span.events] * self._exposure[span.pixels, None]
        for group, packed, is_strongest in zip(self._groups, values[::2], values[1::2], strict=True):
            links = np.minimum(packed[:, span.events].view(np.int32) & LINK_MASK, len(group.places) - 1)
            place = np.take_along_axis(group.places[:, span.pixels].T, links, axis=1).ravel()
            blamed = (losses * is_strongest[:, span.events]).ravel()
            group.x += np.bincount(place, blamed, len(group.sites))
            group.x2 += np.bincount(place, blamed * blamed, len(group.sites))

    def tables(self, cell: int) -> Iterator[Floats]:
        """Yield each group's table of blame, as (row, column of `tally.blame.COLUMNS`). `cell` is the cell's number."""
        for group in self._groups:
            table = np.column_stack([np.full(len(group.sites), cell), group.sites, group.x, group.x2, group.most])
            yield table[group.most > 0]


@dataclass
class _GroupSums:
    """The numbers of a group's `sites` that the pixels see, and each one's sums.

    `places` holds the place of each (link, pixel) among those sites.
    """

    sites: NDArray[np.int64]
    places: NDArray[np.intp]
    x: Floats
    x2: Floats
    most: Floats

    @classmethod
    def empty(cls, link_sites: NDArray[np.int64], most_of_link: Floats) -> "_GroupSums":
        """Return sums of no events, from the site of each (link, pixel) and the most that one event could give it."""
        is_seen = np.bincount(link_sites.ravel()) > 0
        sites = np.flatnonzero(is_seen)
        places = (np.cumsum(is_seen) - 1)[link_sites]
        most = np.zeros(len(sites))
        np.maximum.at(most, places.ravel(), most_of_link.ravel())
        return cls(sites, places, np.zeros(len(sites)), np.zeros(len(sites)), most)


def _strength_mw(group: Group) -> Value:
    """Return each link's interference at full power, as BT.2136 eq. (7) takes it.

    Where only overload or intermodulation counts, it is the received power.
    """
    level_mw = group.interference_mw(group.full_dbm)
    return level_mw if is_random(level_mw) or level_mw else from_db(group.received_dbm(group.full_dbm))
