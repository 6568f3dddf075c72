"""Cells that nobody writes: a mix of kinds of home, and the outcomes of a filter programme."""

from typing import Literal

from pydantic import Field

from dttmc.schema.scenario import Scenario
from dttmc.schema.victim import Filter, Victim

# What a cell of a programme counts as a failure. `untouched` has no filter, and `filtered` has it wherever it is
# offered. `both` fails only if those two do. `offered` fails wherever the filter is offered, and so counts those homes.
Outcome = Literal["untouched", "filtered", "both", "offered"]


class Programme(Scenario):
    """A cell whose receiver has `filter` in some events only. Its `victim` has none, and is the one that is judged."""

    filter: Filter
    outcome: Outcome

    @property
    def filtered_victim(self) -> Victim:
        """Return the receiver with the filter."""
        return self.victim.model_copy(update={"filter": self.filter})


class Mix(Scenario):
    """A cell that stands for several `kinds` of home, each with its share. Its other keys are those of the first.

    It is never sampled. Its coverage target is the kinds' mean.
    """

    kinds: tuple[tuple[float, Scenario], ...] = Field(exclude=True)
