"""Giving each event's failure to a site, to its operators, and to the receiver's distance from the nearest site."""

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
from dttmc.event.nearest_site import nearest_site_km
from dttmc.expr.expression import is_random
from dttmc.radio.units import Floats, Value, from_db
from dttmc.study.inputs.sites.numbering import DISTANCE_BOUNDS_KM, RankedSites

Numbers = NDArray[np.int64]


class _Suspects(NamedTuple):
    """Some links of one group, of which the strongest may be blamed. The arrays are accounts, as (link, pixel)."""

    sites: Numbers
    operators: Numbers | None


class Blame:
    """One cell's failures, summed in each of `RankedSites.accounts`. `tally/blame.py` describes the sums.

    A failure goes to the site of the event's strongest fixed interferer. Where operators share that site, those whose
    own strongest sector is there divide the failure in proportion to those sectors' interference.

    `exposure` holds each pixel's people or km², and 0 if it is not served. `served_share` is its location probability.
    `needs` holds the expressions whose values `add` takes, and `losses` the people or km² that the latest events
    have lost.
    """

    def __init__(self, event: Event, ranked: RankedSites, exposure: Floats, served_share: Floats) -> None:
        self._exposure, self._served = exposure, exposure * np.nan_to_num(served_share)
        self._accounts = ranked.accounts
        self._suspects: list[_Suspects] = []
        self._most = np.zeros(self._accounts.size)
        most_of_pixel = exposure * event.max_weight
        self._most[self._accounts.distances_lost] = self._most[self._accounts.distances_served] = most_of_pixel.max()

        of_suspects: list[Value] = []
        unlisted_mw: list[Value] = [0.0]
        for group in (group for group in event.groups if group.keys.mobility == "fixed"):
            level_mw = group.present * _strength_mw(group)
            sites, seen = group.keys.sites, group.placed.seen
            if not (sites and sites.listed and seen):
                unlisted_mw.append(group.rows.largest(level_mw))
                continue
            sectors = ranked.sectors[group.name, sites.listed]
            operators = sectors.operator[seen.points]
            suspects = _Suspects(
                sectors.site[seen.points], self._accounts.operators.start + operators if ranked.operator_names else None
            )
            most_of_link = (np.arange(len(operators))[:, None] < seen.counts) * most_of_pixel
            for accounts in (accounts for accounts in suspects if accounts is not None):
                np.maximum.at(self._most, accounts.ravel(), most_of_link.ravel())
            for links in _links_by_operator(operators, sectors.is_shared[seen.points]):
                own_mw = level_mw if links.all() else level_mw * group.rows.given(links)
                self._suspects.append(suspects)
                of_suspects += [group.rows.strongest(own_mw), group.rows.largest(own_mw)]

        self.needs: list[Value] = []
        if of_suspects:
            unlisted = functools.reduce(np.maximum, unlisted_mw)
            self.needs = [event.weight, nearest_site_km(event.scene), unlisted, *of_suspects]
        # A country has many accounts, and the sums are kept only for those that these pixels can add to.
        self._in_use = np.flatnonzero(self._most > 0)
        self._places = np.maximum(np.cumsum(self._most > 0) - 1, 0)
        # Σx and Σx², for the cell's own loss and then for its part in the loss on any channel.
        self._sums = np.zeros((2, 2, max(len(self._in_use), 1)))
        self._is_in_lineup = False
        self._entries: list[tuple[Numbers, Values]] = []

    def add(self, values: Sequence[Values], lost: Values, span: Span) -> None:
        """Add a span of events, with arrays as (pixel, event).

        `values` are those of `needs`, and `lost` is each event's weight times its chance of a failure.
        """
        weight, nearest_km, unlisted_mw, *of_suspects = (array[:, span.events] for array in values)
        self.losses = lost[:, span.events] * self._exposure[span.pixels, None]
        bands = np.searchsorted(DISTANCE_BOUNDS_KM, nearest_km)[None]
        served = weight * self._served[span.pixels, None]
        self._add_to(0, self._accounts.distances_served.start + bands, np.ones_like(weight)[None], served, served)

        # From here on, arrays are (suspects, pixel, event).
        pixels = np.arange(span.pixels.start, span.pixels.stop)[:, None]
        sites, operators = [], []
        for suspects, packed in zip(self._suspects, of_suspects[::2], strict=True):
            links = np.minimum(packed.view(np.int32) & LINK_MASK, len(suspects.sites) - 1)
            sites.append(suspects.sites[links, pixels])
            if suspects.operators is not None:
                operators.append(suspects.operators[links, pixels])
        shares = _shares_of_blame(np.array(sites), np.array(of_suspects[1::2]), unlisted_mw)
        self._entries = [(np.array(accounts), shares) for accounts in (sites, operators) if accounts]
        self._entries.append((self._accounts.distances_lost.start + bands, np.ones_like(weight)[None]))
        for accounts, shares in self._entries:
            self._add_to(0, accounts, shares, self.losses, self.losses)

    def add_for_any_channel(self, losses: Floats, on_all_channels: Floats) -> None:
        """Add the latest events' part in the loss on any channel, which is `losses` of `on_all_channels`.

        The variance allows for the other channels' parts going to the same account.
        """
        self._is_in_lineup = True
        for accounts, shares in self._entries:
            self._add_to(1, accounts, shares, losses, on_all_channels)

    def _add_to(self, ledger: int, accounts: Numbers, shares: Values, amounts: Floats, whole: Floats) -> None:
        """Add shares of each event's amount to accounts. Both are (entry, pixel, event), and may repeat an account."""
        in_account = shares if len(shares) == 1 else ((accounts[:, None] == accounts) * shares).sum(axis=1)
        places, added = self._places[accounts.ravel()], shares * amounts
        for sums, terms in zip(self._sums[ledger], (added, added * in_account * whole), strict=True):
            sums += np.bincount(places, terms.ravel(), len(sums))

    def tables(self, cell: int) -> Iterator[Floats]:
        """Yield any tables of blame, as (row, column of `tally.blame.COLUMNS`). `cell` is the cell's number."""
        if self.needs and len(self._in_use):
            cells, most = np.full(len(self._in_use), cell), self._most[self._in_use]
            for ledger, sums in enumerate(self._sums[: 1 + self._is_in_lineup]):
                yield np.column_stack([cells, ledger * self._accounts.size + self._in_use, *sums, most])


def _links_by_operator(operators: Numbers, is_shared: NDArray[np.bool_]) -> list[NDArray[np.bool_]]:
    """Return the links of each operator that shares a site, and then any others. All arrays are (link, pixel)."""
    sharing = np.unique(operators[is_shared])
    parts = [*(operators == operator for operator in sharing), ~np.isin(operators, sharing)]
    return [links for links in parts if links.any()]


def _shares_of_blame(sites: Numbers, levels_mw: Values, unlisted_mw: Values) -> Values:
    """Return each suspect's share of a failure. There is none where an interferer that no table lists is stronger."""
    strongest_mw = levels_mw.max(axis=0)
    is_listed = (strongest_mw >= unlisted_mw) & (strongest_mw > 0)
    if len(sites) == 1:
        return np.asarray(is_listed[None], levels_mw.dtype)
    blamed_site = np.take_along_axis(sites, levels_mw.argmax(axis=0)[None], axis=0)
    parts_mw = levels_mw * ((sites == blamed_site) | (levels_mw == strongest_mw))
    return np.asarray(np.divide(parts_mw, parts_mw.sum(axis=0), out=np.zeros_like(parts_mw), where=is_listed))


def _strength_mw(group: Group) -> Value:
    """Return each link's interference at full power, as BT.2136 eq. (7) takes it.

    Where only overload or intermodulation counts, it is the received power.
    """
    level_mw = group.interference_mw(group.full_dbm)
    return level_mw if is_random(level_mw) or level_mw else from_db(group.received_dbm(group.full_dbm))
