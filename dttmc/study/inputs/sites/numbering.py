"""Every site of a study, numbered once for all its cells, so that a result can say what each one does."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dttmc.radio.units import Floats
from dttmc.readers.site_list import SiteList
from dttmc.schema import distances
from dttmc.schema.scenario import Scenario

Numbers = dict[tuple[str, SiteList], NDArray[np.int64]]


@dataclass(frozen=True)
class RankedSites:
    """A site is one position of one fixed group. `numbers` gives that of each sector in each list of a group."""

    numbers: Numbers
    names: list[str]
    groups: list[str]
    operators: list[str]
    east: Floats
    north: Floats

    @classmethod
    def of(cls, cells: Sequence[Scenario]) -> "RankedSites":
        lists = dict.fromkeys(
            (name, sites.listed)
            for cell in cells
            for name, sites in distances.sites_of(cell).items()
            if sites.listed and cell.interferers[name].mobility == "fixed"
        )
        found: dict[tuple[str, float, float], tuple[int, str, dict[str, None]]] = {}
        numbers: Numbers = {}
        for group, listed in lists:
            own = []
            for east, north, name, operator in zip(
                listed.east.tolist(), listed.north.tolist(), listed.names, listed.operators, strict=True
            ):
                number, _, operators = found.setdefault((group, east, north), (len(found), name, {}))
                operators[operator] = None
                own.append(number)
            numbers[group, listed] = np.array(own)
        seen, names = Counter[str](), []
        for _, name, _ in found.values():
            seen[name] += 1
            names.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
        return cls(
            numbers,
            names,
            [group for group, *_ in found],
            [", ".join(filter(None, operators)) for *_, operators in found.values()],
            *np.reshape([place for _, *place in found], (-1, 2)).T,
        )
