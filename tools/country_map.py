"""Write the README's map from the example `country`. Run it after changing that example or the look of maps."""

from pathlib import Path

from matplotlib.figure import Figure

import dttmc
from dttmc import figures
from dttmc.report.page import render

ROOT = Path(__file__).parents[1]
# Without its cases, the study is the central one.
CHANGES = {"cases": None, "size_m": 500, "trials": 256}


def picture(result):
    with render.drawing():
        figure = Figure((11, 3.5), layout="compressed")
        left, right = figure.subplots(1, 2)
        figures.coverage_map(result.sel(channel=786), ax=left)
        figures.people_map(result, ax=right)
        return render.small_png(figure, dpi=125)


if __name__ == "__main__":
    country = dttmc.run(dttmc.load_study(ROOT / "configs/country.yaml", CHANGES))
    (ROOT / "docs/country-map.png").write_bytes(picture(country))
