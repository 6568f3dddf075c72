"""Write the README's map from the demo. Run it after changing the demo or the look of maps."""

import tempfile
from pathlib import Path

from matplotlib.figure import Figure

import dttmc
from dttmc import figures
from dttmc.report.page import render

ROOT = Path(__file__).parents[1]


def picture(result):
    with render.drawing():
        figure = Figure((9.6, 4.4), layout="compressed")
        left, right = figure.subplots(1, 2)
        figures.coverage_map(result, ax=left)
        figures.loss_map(result.sel(density_per_km2=0.08, duty_cycle=1), ax=right)
        return render.small_png(figure, dpi=125)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        demo = dttmc.run(ROOT / "configs/coverage-area.yaml", Path(folder, "demo.zarr"))
        (ROOT / "docs/demo-map.png").write_bytes(picture(demo))
