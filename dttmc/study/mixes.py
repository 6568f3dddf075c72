"""How the cells that are sampled make up those that a result shows.

Installations, and the outcomes of a filter programme, are a study's last axes. Each cell along them is a *part*, which
is sampled as any cell is. The parts that differ only along those axes are a *mix*, and are numbered in a row.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from dttmc.schema.mixes import Mix, Outcome
from dttmc.schema.scenario import Scenario
from dttmc.schema.victim import Filter
from dttmc.study.sweep import Axis

INSTALLATION, PROGRAMME = "installation", "programme"


@dataclass(frozen=True)
class Part:
    """What a cell is in its mix: one `outcome` for a kind of home, which has this `share` and may fit this `filter`."""

    installation: str | None = None
    share: float = 1.0
    filter: Filter | None = None
    outcome: Outcome = "untouched"

    @property
    def take_up(self) -> float:
        """Return the share that fits the filter, of those who are offered it."""
        return self.filter.take_up if self.filter else 0.0

    @property
    def is_for_failing(self) -> bool:
        """Return whether the filter goes only to homes whose reception fails."""
        return self.filter is not None and self.filter.fitted_to == "failing"

    @property
    def takes_it_up(self) -> bool:
        """Return whether this is the outcome for a home that fits any filter that it is offered."""
        if self.filter is None:
            return self.outcome == "untouched"
        return self.outcome == ("both" if self.is_for_failing else "filtered")

    @property
    def weight_in_kind(self) -> float:
        """Return the share of its own kind of home that has this outcome."""
        if self.outcome == "untouched":
            return 1 - self.take_up
        return self.take_up if self.takes_it_up else 0.0

    @property
    def weight(self) -> float:
        """Return the share of all homes that this cell stands for."""
        return self.share * self.weight_in_kind


def is_mixed_over(axis: Axis) -> bool:
    """Return whether an axis runs over the parts of a mix, and so is no dimension of the mix's results."""
    return axis.key in ((INSTALLATION,), (PROGRAMME,))


def has_mixes(axes: Sequence[Axis]) -> bool:
    """Return whether a study has installations or a programme, so that its cells are parts of those that it shows."""
    return any(map(is_mixed_over, axes))


def installation_names(axes: Sequence[Axis]) -> tuple[str, ...]:
    """Return the names of a study's installations, if it has any."""
    return next((axis.values for axis in axes if axis.key == (INSTALLATION,)), ())


def parts_per_kind(axes: Sequence[Axis]) -> int:
    """Return the number of cells in a row that make one kind of home: one for each outcome of a programme."""
    return next((len(axis.values) for axis in axes if axis.key == (PROGRAMME,)), 1)


def shown_cell(cells: Sequence[Scenario], parts: Sequence[Part]) -> Scenario:
    """Return the cell that stands for a mix, or for one kind of home, from its parts."""
    kinds = [
        (part.share, _with_filter(cell, part.filter))
        for cell, part in zip(cells, parts, strict=True)
        if part.outcome == "untouched"
    ]
    _, first = kinds[0]
    if len(kinds) == 1 and (first.victim.filter is None or first.victim.filter.is_in_every_home):
        return first
    analysis = first.analysis
    if len({cell.analysis.location_probability for _, cell in kinds}) > 1:
        target = sum(share * cell.analysis.location_probability for share, cell in kinds)
        analysis = analysis.model_copy(update={"location_probability": target})
    values: dict[str, Any] = {**dict(first), "analysis": analysis, "kinds": tuple(kinds)}
    return Mix.model_construct(first.model_fields_set, **values)


def _with_filter(cell: Scenario, fitted: Filter | None) -> Scenario:
    return cell.model_copy(update={"victim": cell.victim.model_copy(update={"filter": fitted})}) if fitted else cell
