"""Numbering every site and operator of a study once for all its cells, so that a result can say what each one does."""

import itertools
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dttmc.radio.units import Floats
from dttmc.readers.site_list import SiteList
from dttmc.schema import deployment
from dttmc.schema.scenario import Scenario

#: Where each band of distance from the nearest site ends. One more band holds all that is farther.
DISTANCE_BOUNDS_KM = (0.1, 0.25, 0.5, 1.0, 1.5, 2.0, 3.0, 5.0, 10.0)
DISTANCE_BANDS = (
    *(f"{near:g} to {far:g} km" for near, far in itertools.pairwise((0, *DISTANCE_BOUNDS_KM))),
    f"over {DISTANCE_BOUNDS_KM[-1]:g} km",
)
_NO_OPERATOR = "(not named)"


class SectorNumbers(NamedTuple):
    """The number of each sector's site and of its operator, and whether another operator is on that site."""

    site: NDArray[np.int64]
    operator: NDArray[np.int64]
    is_shared: NDArray[np.bool_]


@dataclass
class _Site:
    """A site while the sectors are gone through. It has the name of its first sector, and the operators of all."""

    number: int
    name: str
    operators: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class RankedSites:
    """The sites of a study, and their operators. A site is one position of one fixed group.

    `sectors` is keyed by the name of a group and one of the lists of sectors that it has in some cell. The fields from
    `names` to `north` have one entry for each site. `east` and `north` are degrees, or km on a plane.

    A group whose table names no operators counts as one. `operator_names` is empty if that is the only group.
    """

    sectors: dict[tuple[str, SiteList], SectorNumbers]
    names: list[str]
    groups: list[str]
    operators: list[str]
    east: Floats
    north: Floats
    operator_names: list[str]
    distance_bands: Sequence[str] = DISTANCE_BANDS

    @classmethod
    def of(cls, cells: Sequence[Scenario]) -> "RankedSites":
        """Return the sites and operators of all cells, numbered from 0 as they first occur."""
        lists = dict.fromkeys(
            (group, placement.content)
            for cell in cells
            for group, placement in deployment.sites_of(cell).items()
            if placement.content and cell.interferers[group].mobility == "fixed"
        )
        sites: dict[tuple[str, float, float], _Site] = {}
        operators: dict[str, int] = {}
        numbers = {}
        for group, sectors in lists:
            if_blank = _NO_OPERATOR if any(sectors.operators) else group
            site_numbers, operator_numbers = [], []
            for east, north, name, operator in zip(
                sectors.east.tolist(), sectors.north.tolist(), sectors.names, sectors.operators, strict=True
            ):
                site = sites.setdefault((group, east, north), _Site(len(sites), name))
                if operator and operator not in site.operators:
                    site.operators.append(operator)
                site_numbers.append(site.number)
                operator_numbers.append(operators.setdefault(operator or if_blank, len(operators)))
            sites_of_pairs, _ = np.unique([sectors.site, operator_numbers], axis=1)
            is_shared = np.bincount(sites_of_pairs)[sectors.site] > 1
            numbers[group, sectors] = SectorNumbers(np.array(site_numbers), np.array(operator_numbers), is_shared)
        has_operators = len(operators) > 1 or any(site.operators for site in sites.values())
        return cls(
            numbers,
            names=_made_unique(site.name for site in sites.values()),
            groups=[group for group, _, _ in sites],
            operators=[", ".join(site.operators) for site in sites.values()],
            east=np.array([east for _, east, _ in sites], float),
            north=np.array([north for _, _, north in sites], float),
            operator_names=list(operators) if has_operators else [],
        )

    @property
    def counts(self) -> tuple[int, int, int]:
        """Return the numbers of sites, of operators and of bands of distance."""
        return len(self.names), len(self.operator_names), len(self.distance_bands)


def _made_unique(names: Iterable[str]) -> list[str]:
    """Return the names, with a number in brackets after each that has come before."""
    counts = Counter[str]()
    unique = []
    for name in names:
        counts[name] += 1
        unique.append(name if counts[name] == 1 else f"{name} ({counts[name]})")
    return unique
