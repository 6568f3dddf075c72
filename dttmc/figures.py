"""The report's figures. Each takes a result and optional matplotlib axes, and returns the axes that it drew on."""

from dttmc.report.plots.curves import curve
from dttmc.report.plots.levels import distribution
from dttmc.report.plots.maps import coverage_map, loss_map, people_map
from dttmc.report.plots.rankings import ranking

__all__ = ["coverage_map", "curve", "distribution", "loss_map", "people_map", "ranking"]
