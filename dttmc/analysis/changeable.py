"""Which questions a store can answer without simulating again."""

from dttmc.study.study import Definition
from dttmc.tally.dataset import Contents


def changeable_keys(study: Definition, contents: Contents) -> list[str]:
    """The keys whose effect can be worked out from the tallies, because the interference does not depend on them."""
    keys = ["analysis.limit", "analysis.location_probability"]
    if any(cell.has("moving") for cell in study.cells):
        keys.append("time_window")
    if contents.lattice is None or contents.drawn:
        return keys
    keys += [
        f"victim.{name}" for name in ("criterion", "threshold_db", "noise_dbm", "noise_figure_db", "sensitivity_dbm")
    ]
    keys.append("wanted.sigma_db")
    if all(cell.wanted.transmitters is None for cell in study.cells):
        keys += ["wanted.median_dbm", "wanted.location_probability"]
    # A change of power shifts the histogram, but only if it moves every interferer alike.
    groups = {name for cell in study.cells for name in cell.interferers}
    return keys + [f"interferers.{name}.power_dbm" for name in groups if len(groups) == 1]
