"""Which of a store's mixes a changed study still has. Only a mix's totals are stored, and not its parts'."""

from collections.abc import Sequence
from dataclasses import replace

from dttmc.pipeline.equivalence import values_by_key
from dttmc.pipeline.reanalysis.question import StoredCell
from dttmc.study.study import Definition


def origins_of_totals(study: Definition, origins: Sequence[StoredCell], stored: Definition) -> Sequence[StoredCell]:
    """Return for each cell a stored one whose totals are those of its own mix and kind of home.

    Where the store has no mix of the same parts in the same shares, the cell counts as scored anew.
    """
    if study.parts_per_mix == stored.parts_per_mix == 1:
        return origins
    stored_values = [repr(values_by_key(cell)) for cell in stored.cells]

    def recipe(definition: Definition, cell: int, stored_cells: Sequence[int]) -> tuple[object, ...]:
        """Return what a cell's mix is made of, and which part of it the cell is."""
        parts = ((definition.parts[part], stored_cells[part]) for part in definition.mix_of(cell))
        mix = tuple((part.installation, part.weight, stored_values[origin]) for part, origin in parts if part.weight)
        return mix, definition.parts[cell].installation, definition.parts[cell].outcome

    numbers = range(len(stored.cells))
    by_recipe = {recipe(stored, cell, numbers): cell for cell in numbers}
    origin_cells = [origin.cell for origin in origins]
    of_totals = []
    for cell, origin in enumerate(origins):
        same = by_recipe.get(recipe(study, cell, origin_cells))
        if same is not None and all(origins[part].change.scoring == "sums" for part in study.mix_of(cell)):
            of_totals.append(origin._replace(cell=same))
        else:
            of_totals.append(origin._replace(change=replace(origin.change, scoring="histogram")))
    return of_totals
