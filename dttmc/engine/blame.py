"""Giving each event's failure to a site, to its operators, and to the receiver's distance from the nearest site."""

import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from dttmc.engine.kernels import blame as kernels
from dttmc.engine.kernels.arithmetic import Values
from dttmc.engine.recorder import Span
from dttmc.event.event import Event
from dttmc.event.interferer import Group
from dttmc.event.nearest_site import nearest_site_km
from dttmc.expr.expression import factored, is_random, piecewise
from dttmc.expr.pieces import HashedArray, Pieces
from dttmc.expr.rows import Rows
from dttmc.radio.units import Floats, Value, from_db
from dttmc.study.inputs.sites.numbering import DISTANCE_BOUNDS_KM, RankedSites, SectorNumbers
from dttmc.tally.blame import Ledger
from dttmc.tally.sets import SETS

Indices = NDArray[np.intp]

_BANDS = Pieces.steps([0, *DISTANCE_BOUNDS_KM], np.arange(len(DISTANCE_BOUNDS_KM) + 1))


class _Links(NamedTuple):
    """Rows that are `sectors` of a table, as (row, pixel), so many `counts` in each pixel."""

    rows: Rows
    level_mw: Value
    numbers: SectorNumbers
    sectors: Indices
    counts: Indices


class Accounts:
    """Whom some links' failures go to. It is the same for all the cells that have those links.

    `of_links` is as `kernels.add_by_suspect` takes it, and each set's links begin at one of `firsts`. `masks` picks
    out, for each set, the links of each operator that shares a site, and then any others. None is all.
    """

    def __init__(self, ranked: RankedSites, sets: Sequence[_Links]) -> None:
        of_links, self.masks = [], []
        for links in sets:
            is_link = np.arange(len(links.sectors))[:, None] < links.counts
            operators = links.numbers.operator[links.sectors]
            of_operators = len(ranked.names) + operators if ranked.operator_names else operators * 0 - 1
            is_shared = links.numbers.is_shared[links.sectors]
            of_links.append(np.where(is_link, [links.numbers.site[links.sectors], of_operators, is_shared], -1))
            sharing = np.flatnonzero(np.bincount(operators[is_link & is_shared]))
            parts = [*(operators == operator for operator in sharing), ~np.isin(operators, sharing)]
            used = [part for part in parts if (part & is_link).any()]
            self.masks.append([HashedArray(part.astype(f32)) for part in used] if len(used) > 1 else [None] * len(used))
        self.firsts = np.cumsum([0, *(len(links.sectors) for links in sets)])
        self.of_links = np.ascontiguousarray(np.concatenate(of_links, axis=1).T, np.int32)
        # Each account that a pixel can add to, with that pixel.
        is_account = self.of_links[..., :2] >= 0
        self.seen, self.seen_by = self.of_links[..., :2][is_account], np.nonzero(is_account)[0]


class Blame:
    """One cell's failures, summed in each of `Ledger`'s accounts. `tally/blame.py` describes the sums.

    A failure goes to the site of the event's strongest fixed interferer. Where operators share that site, those whose
    own strongest sector is there divide the failure in proportion to those sectors' interference.

    `exposure` holds each pixel's people or km², and 0 if it is not served. `served_share` is its location probability.
    `most_added` is the most that the events not drawn could add to a pixel's weighted failures, if that is known.
    `known` is where the cells of one program keep their `Accounts`. `needs` holds the expressions whose values `add`
    takes.
    """

    def __init__(
        self,
        event: Event,
        ranked: RankedSites,
        exposure: Floats,
        served_share: Floats,
        most_added: Floats | float,
        known: dict[object, Accounts],
    ) -> None:
        self._exposure, self._served = exposure, exposure * np.nan_to_num(served_share)
        self._ranges, self._most_added = Ledger.of(*ranked.counts), np.minimum(event.max_weight, most_added)
        self._max_weight = event.max_weight
        # Σx and Σx² of each account, for the cell's own loss and then for its part in the loss on any channel.
        self._sums = np.zeros((2, self._ranges.size, 2))
        self._is_in_lineup = False
        self.needs: list[Value] = []
        sets, unlisted_mw = _links_of(event, ranked)
        if not sets:
            return
        key = tuple((id(links.numbers), links.sectors.tobytes(), links.counts.tobytes()) for links in sets)
        if key not in known:
            known[key] = Accounts(ranked, sets)
        self._accounts = known[key]
        strongest, factors, first_links = [], [], []
        for links, masks, first in zip(sets, self._accounts.masks, self._accounts.firsts, strict=False):
            for mask in masks:
                own_mw = links.level_mw if mask is None else links.level_mw * links.rows.given(mask)
                strongest.append(links.rows.strongest(own_mw))
                factors.append(factored(own_mw)[0])
                first_links.append(first)
        self._factors, self._first_links = np.array(factors, f32), np.array(first_links, np.int32)
        self.needs = [event.weight, piecewise(nearest_site_km(event.scene), _BANDS), unlisted_mw, *strongest]

    def add(self, values: Sequence[Values], lost: Values, span: Span) -> None:
        """Add a span of events, with arrays as (pixel, event).

        `values` are those of `needs`, and `lost` is each event's weight times its chance of a failure.
        """
        weight, self._bands, self._unlisted_mw, *strongest = values
        self._packed = np.array(strongest, f32).reshape(-1, *weight.shape).view(np.int32)
        first, served = self._ranges.distances_served.start, self._served[span.pixels]
        kernels.add_by_band(self._bands, first, weight, weight, served, span.skip, span.end, self._sums[0])
        self._add_to(self._sums[0], lost, lost, span)

    def add_for_any_channel(self, lost: Values, on_all_channels: Values, span: Span) -> None:
        """Add the latest events' part in the loss on any channel, which is `lost` of `on_all_channels`.

        The variance allows for the other channels' parts going to the same account.
        """
        self._is_in_lineup = True
        self._add_to(self._sums[1], lost, on_all_channels, span)

    def _add_to(self, sums: Floats, lost: Values, whole: Values, span: Span) -> None:
        amounts = lost, whole, self._exposure[span.pixels], span.skip, span.end, sums
        kernels.add_by_band(self._bands, self._ranges.distances_lost.start, *amounts)
        accounts = self._accounts.of_links[span.pixels]
        to_sets = self._ranges.operator_sets.start - SETS * self._ranges.operators.start
        kernels.add_by_suspect(
            self._packed, self._factors, self._unlisted_mw, accounts, self._first_links, to_sets, *amounts
        )

    def tables(self, cell: int) -> Iterator[Floats]:
        """Yield any tables of blame, as (row, column of `tally.blame.COLUMNS`). `cell` is the cell's number."""
        if not self.needs:
            return
        most_of_pixel = self._exposure * self._most_added
        most = np.zeros(self._ranges.size)
        np.maximum.at(most, self._accounts.seen, most_of_pixel[self._accounts.seen_by])
        most[self._ranges.operator_sets] = np.repeat(most[self._ranges.operators], SETS)
        most[self._ranges.distances_lost] = most_of_pixel.max()
        most[self._ranges.distances_served] = self._exposure.max() * self._max_weight
        # A country has many accounts, so only those are kept that these pixels could have added to.
        in_use = np.flatnonzero(most)
        for ledger, sums in enumerate(self._sums[: 1 + self._is_in_lineup]):
            accounts = ledger * self._ranges.size + in_use
            yield np.column_stack([np.full(len(in_use), cell), accounts, sums[in_use], most[in_use]])


def _links_of(event: Event, ranked: RankedSites) -> tuple[list[_Links], Value]:
    """Return the fixed interferers that a table lists, and the level of the strongest that none does."""
    sets: list[_Links] = []
    unlisted_mw: list[Value] = [0.0]
    for group in (group for group in event.groups if group.keys.mobility == "fixed"):
        level_mw = group.present * _strength_mw(group)
        sites, seen, steady = group.keys.sites, group.placed.seen, group.placed.steady
        if not (sites and sites.listed and seen):
            unlisted_mw.append(group.rows.largest(level_mw))
            continue
        numbers = ranked.sectors[group.name, sites.listed]
        sets.append(_Links(group.rows, level_mw, numbers, seen.points, seen.counts))
        if steady:
            sets.append(_Links(steady.rows, steady.strength_mw, numbers, steady.sectors, steady.counts))
    return sets, functools.reduce(np.maximum, unlisted_mw)


def _strength_mw(group: Group) -> Value:
    """Return each link's interference at full power, as BT.2136 eq. (7) takes it.

    Where only overload or intermodulation counts, it is the received power.
    """
    level_mw = group.interference_mw(group.full_dbm)
    return level_mw if is_random(level_mw) or level_mw else from_db(group.received_dbm(group.full_dbm))
