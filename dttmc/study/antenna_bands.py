"""Giving each `bt419` antenna the band that its owner works in, whatever else the antenna picks up."""

from typing import Any, TypeVar

from dttmc.radio.antenna import bt419_band
from dttmc.schema.distributions import median
from dttmc.schema.fields import Section
from dttmc.schema.scenario import Scenario

Owner = TypeVar("Owner", bound=Section)


def with_bands(cell: Scenario) -> Scenario:
    """Return the cell with a `band` in each `bt419` antenna that has none."""
    groups = {name: _with_band(group, median(group.frequency_mhz)) for name, group in cell.interferers.items()}
    victim = _with_band(cell.victim, cell.victim.centre_mhz)
    wanted = _with_band(cell.wanted, cell.victim.centre_mhz)
    return cell.model_copy(update={"victim": victim, "wanted": wanted, "interferers": groups})


def _with_band(owner: Owner, frequency_mhz: float) -> Owner:
    """Return a section with the band of this frequency in its antenna, and in its link's."""
    changed: dict[str, Any] = {}
    antenna = getattr(owner, "antenna", None)
    if antenna and antenna.pattern == "bt419" and antenna.band is None:
        changed["antenna"] = antenna.model_copy(update={"band": bt419_band(frequency_mhz)})
    if link := getattr(owner, "link", None):
        changed["link"] = _with_band(link, frequency_mhz)
    return owner.model_copy(update=changed) if changed else owner
