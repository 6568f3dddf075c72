"""The placement of a network of three-sector sites on a hexagonal lattice, or of its handsets."""

import math
from collections.abc import Iterator, Mapping
from typing import Annotated, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, Strict

from dttmc.radio import cells
from dttmc.radio.units import Floats
from dttmc.schema.distributions import Distribution
from dttmc.schema.fields import WHOLE, Distance, Text
from dttmc.schema.placement.base import (
    MISSING_BEARING,
    Count,
    Placement,
    PlacementContext,
    PlacementFault,
    Spread,
    is_random_bearing,
    reach_faults,
    room_faults,
    whole_field_spread,
)
from dttmc.schema.varying import Bearing, Separation

# The groups of one network must agree in these.
_LAYOUT_KEYS = ("cell_radius_km", "rings", "separation_km", "border_km", "azimuth_deg")


class Hexagonal(Placement):
    """A network of three-sector sites, or its handsets. The victim is anywhere around the middle site, or outside.

    Each site stands on the corner of three hexagonal cells, and each sector faces a neighbouring site. Without
    `separation_km`, the network is turned at random. A site's sectors share its height, walls and shadowing, and are
    switched on one by one. Each sends `power_dbm`, and its emission floor once. There is no handover.
    """

    kind: Literal["hexagonal"]
    cell_radius_km: Distance
    """From a site to the far corner of a sector's cell. Sites are 1.5 times this apart."""
    rings: Annotated[int, Strict(), Field(ge=0, le=100), WHOLE] | None = None
    """Rings of sites around the middle one: 2 make 19 sites. The whole field if absent; `separation_km` needs it."""
    separation_km: Distance | None = None
    """Puts the network's nearest site this far from the victim. A sector of each site then faces the victim's way."""
    border_km: Distance | None = None
    """With that, the network is a strip of this length across the victim's view, with `rings` rows behind its first."""
    azimuth_deg: Bearing | None = None
    """The bearing of that site from the victim."""
    handsets_per_sector: Count | None = None
    """Makes the group the network's handsets, each anywhere in its sector's cell. Their `link` ends at its site."""
    min_distance_km: Separation | None = None
    """For handsets: one that falls nearer to the victim than this is left out."""
    network: Text | None = None
    """Another `hexagonal` group whose sites these are too."""

    @property
    def is_handsets(self) -> bool:
        """Return whether the group is the network's handsets, and not its sites."""
        return self.handsets_per_sector is not None

    def site_positions(self) -> tuple[Floats, Floats]:
        """Return each site's east and north in spacings. A distant network begins `rings` to the south."""
        rings = self.rings or 0
        if self.border_km is None:
            return cells.site_positions(rings)
        east, north = cells.strip_positions(cells.strip_columns(self.border_km, self.cell_radius_km), rings + 1)
        return east, north - rings

    def _site_count(self, rings: int) -> int:
        if self.border_km is None:
            return cells.site_count(rings)
        return (2 * cells.strip_columns(self.border_km, self.cell_radius_km) + 1) * (rings + 1)

    def spread(self, context: PlacementContext) -> Spread:
        """Return the number of sectors or handsets, and how near and far they can be."""
        if self.rings is None:
            return whole_field_spread(context.model, 0.0, context.on_share, is_empty=self.handsets_per_sector == 0)
        return self.spread_of_rings(self.rings, context.on_share)

    def spread_of_rings(self, rings: int, on_share: float) -> Spread:
        """Return the spread that the network would have with so many rings of sites."""
        spacing_km = cells.site_spacing_km(self.cell_radius_km)
        count = cells.SECTORS * self._site_count(rings)
        from_site_km = 0.0
        if self.handsets_per_sector is not None:
            count *= self.handsets_per_sector
            from_site_km = self.cell_radius_km
        if self.separation_km is None:
            return Spread(count, 0.0, spacing_km * (rings + 1 / math.sqrt(3)) + from_site_km, on_share)
        farthest_km = self.separation_km + 2 * rings * spacing_km
        if self.border_km is not None:
            farthest_km = math.hypot(self.separation_km + (rings + 0.5) * spacing_km, self.border_km / 2)
        return Spread(count, max(self.separation_km - from_site_km, 0), farthest_km + from_site_km, on_share)

    def known_offsets_km(self, _context: PlacementContext) -> NDArray[np.complex128] | None:
        """Return the place of each sector, if these are the sites of a network at a given distance and bearing."""
        if self.is_handsets or self.separation_km is None or not isinstance(self.azimuth_deg, float):
            return None
        rings, spacing_km = self.rings or 0, cells.site_spacing_km(self.cell_radius_km)
        east, north = self.site_positions()
        sites_km = self.separation_km + spacing_km * (rings + north + 1j * east)
        return np.repeat(sites_km * np.exp(1j * math.radians(self.azimuth_deg)), cells.SECTORS)

    @property
    def is_isotropic(self) -> bool:
        """Return whether the network is turned at random."""
        return is_random_bearing(self.azimuth_deg)

    @property
    def bound_key(self) -> str:
        """Return `rings`."""
        return "rings"

    @property
    def cut_off_key(self) -> str | None:
        """Return `rings` if it is given, unless the network lies at a distance and so ends by itself."""
        return super().cut_off_key if self.separation_km is None else None

    @property
    def fills_plane(self) -> bool:
        """Return True: the lattice goes on."""
        return True

    @property
    def finite_network_sites(self) -> int | None:
        """Return the number of sites of a network that lies at a distance."""
        return None if self.separation_km is None else self._site_count(self.rings or 0)

    @property
    def aims_antennas(self) -> bool:
        """Return True: a sector faces its cell, and a handset its site."""
        return True

    @property
    def link_refusal(self) -> str | None:
        """Return why sites may have no `link`. Handsets may."""
        if self.is_handsets:
            return None
        return "is given for a network's sites, which always send their power_dbm. Remove it."

    @property
    def own_link_km(self) -> Distribution:
        """Return how far a handset can fall from its site."""
        return Distribution(uniform_area=(0.0, self.cell_radius_km))

    def faults(self, context: PlacementContext) -> Iterator[PlacementFault]:
        """Yield a fault for each key that lacks another, or does not fit the network."""
        if self.is_whole_field:
            if self.separation_km is not None:
                text = "is missing. A network at separation_km ends somewhere: say after how many rings."
                yield PlacementFault(("placement", "rings"), text)
            yield from reach_faults(context.model, self.spread_of_rings(1, 1.0).outer_km)
        for name in ("azimuth_deg", "border_km"):
            if getattr(self, name) is not None and self.separation_km is None:
                yield PlacementFault(("placement", name), "goes with separation_km. Add that, or remove this.")
        if self.min_distance_km is not None:
            if not self.is_handsets:
                text = "is for handsets. For sites, give separation_km."
                yield PlacementFault(("placement", "min_distance_km"), text)
            yield from room_faults(self.min_distance_km, self.spread(context).outer_km)
        if self.network is not None:
            yield from self._network_faults(self.network, context.placements())

    def _network_faults(self, network: str, placements: Mapping[str, Placement]) -> Iterator[PlacementFault]:
        """Yield a fault unless `network` names a group with sites of its own, and with this layout."""
        networks = {
            name: other for name, other in placements.items() if isinstance(other, Hexagonal) and other.network is None
        }
        if network not in networks:
            remedy = f"Use one of: {', '.join(networks)}." if networks else "Remove it."
            text = f"names no hexagonal group that has sites of its own. {remedy}"
            yield PlacementFault(("placement", "network"), text)
            return
        for name in _LAYOUT_KEYS:
            if getattr(self, name) != getattr(networks[network], name):
                text = f"differs from that of {network}, whose sites these are. Make them equal."
                yield PlacementFault(("placement", name), text)

    def bearing_faults(self, context: PlacementContext) -> Iterator[PlacementFault]:
        """Yield a fault if the study aims the sectors, or leaves out a bearing that matters."""
        if not self.is_handsets and context.antenna.azimuth_deg is not None:
            yield PlacementFault(("antenna", "azimuth_deg"), "is given, but the network aims its sectors. Remove it.")
        if self.separation_km is not None and self.azimuth_deg is None and context.victim_antenna.is_known_directional:
            yield MISSING_BEARING
