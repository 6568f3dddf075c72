"""The transmitters and the sites of a map, and their ranking."""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr
from bokeh.models import ColumnDataSource, DataTable, StringFormatter, TableColumn, TextInput

from dttmc.explorer import widgets
from dttmc.explorer.frame import MapFrame
from dttmc.explorer.opened import Shown
from dttmc.radio.units import Floats
from dttmc.report import words
from dttmc.report.plots.coarse_map import on_map_km
from dttmc.report.rounding import rounded
from dttmc.store.variables import POSITIONS, SITE, TRANSMITTER

_SAME_PLACE_KM = 0.01
_MAX_LISTED = 500
_LIST_HEIGHT_PX = 153


def transmitters_of(result: xr.Dataset, frame: MapFrame) -> pd.DataFrame:
    """Return the name, an empty operator, x and y of each transmitter, in the order of `server`."""
    servers = result["server"].attrs
    names = [name or f"no. {number + 1}" for number, name in enumerate(servers["names"])]
    return _places(frame, names, [""] * len(names), np.array(servers["positions"], float).reshape(-1, 2).T)


def sites_of(result: xr.Dataset, frame: MapFrame) -> pd.DataFrame:
    """Return the name, the operator, x and y of each site that the result ranks, in its order."""
    if SITE not in result.coords:
        return _places(frame, [], [], np.empty((2, 0)))
    positions = np.array([result[f"site_{axis}"].values for axis in POSITIONS if f"site_{axis}" in result.coords])
    return _places(frame, result[SITE].values.tolist(), result["site_operator"].values.tolist(), positions)


def _places(frame: MapFrame, names: list[str], operators: list[str], positions: Floats) -> pd.DataFrame:
    x_km, y_km = on_map_km(frame.crs, *positions)
    texts = {"name": names, "operator": operators}
    return pd.DataFrame({key: list(map(words.one_line, own)) for key, own in texts.items()}).assign(x=x_km, y=y_km)


def _ranked(places: pd.DataFrame, result: xr.Dataset, name: str) -> pd.DataFrame:
    """Return the places from the largest of a variable down, with its `value`, `low` and `high` if it is held."""
    if name not in result:
        return places.assign(value=np.nan, low=np.nan, high=np.nan)
    value = result[name].values
    low, high = (result[name + end].values if name + end in result else value for end in ("_low", "_high"))
    return places.assign(value=value, low=low, high=high).sort_values("value", ascending=False, kind="stable")


class Ranking:
    """A list of the sites or the transmitters, the worst first. `on_pick` gets x and y of the one that is clicked."""

    def __init__(
        self,
        frame: MapFrame,
        shown: Shown,
        on_order: Callable[[], None],
        on_pick: Callable[[float, float], None],
    ) -> None:
        places = {SITE: sites_of(shown.result, frame), TRANSMITTER: transmitters_of(shown.result, frame)}
        self._places, self._on_pick = places, on_pick
        self._kinds = _rankings(places, shown.result)
        self._menu = widgets.menu("Ranking", {name: title for name, (_, title) in self._kinds.items()}, on_order)
        self._search = TextInput(placeholder="Find a name or an operator", sizing_mode="stretch_width")
        self._search.on_change("value_input", lambda attr, old, new: self._list())  # noqa: ARG005
        self._source = ColumnDataSource({name: [] for name in ("rank", "name", "operator", "figure", "x", "y")})
        self._source.selected.on_change("indices", lambda attr, old, new: self._pick(new))  # noqa: ARG005
        # Headings are markup to Bokeh's tables, but what their cells hold is text.
        columns = [
            TableColumn(field="rank", width=34, formatter=StringFormatter(text_align="right")),
            TableColumn(field="name", width=95),
            TableColumn(field="operator", width=95),
            TableColumn(field="figure", width=135, formatter=StringFormatter(text_align="right")),
        ]
        table = DataTable(source=self._source, columns=columns, height=_LIST_HEIGHT_PX, css_classes=["ranking"])
        table.update(header_row=False, index_position=None, reorderable=False, sizing_mode="stretch_width")
        self.layout = widgets.column(self._menu, table, self._search)
        self.layout.visible = bool(self._kinds)
        self.sites = places[SITE]
        self.rank(shown)

    def rank(self, shown: Shown) -> None:
        """List the places for a scenario. `sites` then holds the sites with the worst first, whatever is listed."""
        if not self._kinds:
            return
        name, result = self._menu.value, shown.result
        by, _ = self._kinds[name]
        self._listed = _ranked(self._places[by], result, name).reset_index(drop=True)
        self._unit = result[name].attrs["units"] if name in result else ""
        self.sites = self._listed
        if by != SITE:
            self.sites = _ranked(self._places[SITE], result, words.count_name(result, "lost", SITE))
        self._list()

    def _list(self) -> None:
        rows, sought = self._listed, self._search.value_input.strip()
        if sought:
            rows = rows[(rows["name"] + " " + rows["operator"]).str.contains(sought, case=False, regex=False)]
        rows = rows[:_MAX_LISTED]
        estimates = rows[["value", "low", "high"]].values.tolist()
        self._source.selected.indices = []
        self._source.data = {name: rows[name].tolist() for name in ("name", "operator", "x", "y")} | {
            "rank": [str(index + 1) for index in rows.index],
            "figure": [
                "" if math.isnan(value) else str(rounded(value, low, high, self._unit))
                for value, low, high in estimates
            ],
        }

    def _pick(self, indices: list[int]) -> None:
        if indices:
            self._on_pick(*(self._source.data[axis][indices[0]] for axis in "xy"))

    def unpick_unless_at(self, x_km: float, y_km: float) -> None:
        """Mark no row once the view's middle has left its place, so that another click on it jumps back."""
        data, picked = self._source.data, self._source.selected.indices
        if picked and math.dist((data["x"][picked[0]], data["y"][picked[0]]), (x_km, y_km)) > _SAME_PLACE_KM:
            self._source.selected.indices = []


def _rankings(places: dict[str, pd.DataFrame], result: xr.Dataset) -> dict[str, tuple[str, str]]:
    """Return what each ranking lists and its title, by the name of its variable. Places with none are just listed."""
    rankings = {}
    for by in (SITE, TRANSMITTER):
        names = [words.count_name(result, ending, by) for ending in ("lost_any", "lost")]
        held = [name for name in names if name in result] or [words.count_name(result, "served", by)]
        for name in held if len(places[by]) else ():
            measure = ""
            if name in result:
                title = words.variable_title(result[name])
                measure = ": " + words.with_unit(title[:1].lower() + title[1:], words.variable_unit(result[name]))
            rankings[name] = by, f"{by.capitalize()}s{measure}"
    return rankings
