"""Numbering every site of a study once for all its cells, so that a result can say what each one does."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from dttmc.radio.units import Floats
from dttmc.readers.site_list import SiteList
from dttmc.schema import deployment
from dttmc.schema.scenario import Scenario

#: The number of each sector's site, by the name of a group and one of the lists of sectors that it has in some cell.
SiteNumbers = dict[tuple[str, SiteList], NDArray[np.int64]]


@dataclass
class _Site:
    """A site while the sectors are gone through. It has the name of its first sector, and the operators of all."""

    number: int
    name: str
    operators: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class RankedSites:
    """The sites of a study. A site is one position of one fixed group.

    All but `numbers` have one entry for each site. `east` and `north` are degrees, or km on a plane.
    """

    numbers: SiteNumbers
    names: list[str]
    groups: list[str]
    operators: list[str]
    east: Floats
    north: Floats

    @classmethod
    def of(cls, cells: Sequence[Scenario]) -> "RankedSites":
        """Return the sites of all cells, numbered from 0 as they first occur."""
        lists = dict.fromkeys(
            (group, placement.content)
            for cell in cells
            for group, placement in deployment.sites_of(cell).items()
            if placement.content and cell.interferers[group].mobility == "fixed"
        )
        sites: dict[tuple[str, float, float], _Site] = {}
        numbers: SiteNumbers = {}
        for group, sectors in lists:
            site_numbers = []
            for east, north, name, operator in zip(
                sectors.east.tolist(), sectors.north.tolist(), sectors.names, sectors.operators, strict=True
            ):
                site = sites.setdefault((group, east, north), _Site(len(sites), name))
                if operator and operator not in site.operators:
                    site.operators.append(operator)
                site_numbers.append(site.number)
            numbers[group, sectors] = np.array(site_numbers)
        return cls(
            numbers,
            names=_made_unique(site.name for site in sites.values()),
            groups=[group for group, _, _ in sites],
            operators=[", ".join(site.operators) for site in sites.values()],
            east=np.array([east for _, east, _ in sites], float),
            north=np.array([north for _, _, north in sites], float),
        )


def _made_unique(names: Iterable[str]) -> list[str]:
    """Return the names, with a number in brackets after each that has come before."""
    counts = Counter[str]()
    unique = []
    for name in names:
        counts[name] += 1
        unique.append(name if counts[name] == 1 else f"{name} ({counts[name]})")
    return unique
