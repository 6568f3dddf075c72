"""Fit the 24 figures of ITU-R P.1546-6 with splines and write the data file that dttmc ships.

    python tools/fit_p1546.py CURVES.csv

CURVES.csv holds ITU's tabulated curves, which are not part of this project: one row per point, with the columns
figure, f_mhz, time_pct, path, d_km, h1_m and e_dbuvm.

Each figure becomes a clamped cubic B-spline in log distance, with 24 coefficients for each of its 8 heights. The
heights share the knots.
"""

import argparse
import csv
from collections import defaultdict
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import BSpline

Array = NDArray[np.float64]
Figure = tuple[int, int, int, str]

DEGREE = 3
COEFFICIENTS = 24
DECIMALS = 3
GRID_SHAPE = (78, 8)
OUTPUT = Path(__file__).resolve().parents[1] / "dttmc/radio/propagation/p1546/curves.toml"
HEADER = """\
# A spline fit to the field-strength curves of Recommendation ITU-R P.1546-6, Figures 1 to 24.
# The curves are the work of the ITU. This file holds a least-squares approximation, not ITU's table.
#
# Each figure is a clamped cubic B-spline in log10(distance) from 1 to 1000 km, in dB(uV/m) for 1 kW e.r.p.
# knots_km are its interior knots. The rows of coefficients are h1 = 10, 20, 37.5, 75, 150, 300, 600 and 1200 m.
# The fit holds at the Recommendation's 78 nominal distances only, where it errs by max_error_db at most.
#
# Written by tools/fit_p1546.py. Do not edit.
"""


def read_figures(path: Path) -> dict[Figure, tuple[Array, Array]]:
    """Return the distances and the (distance, height) table of fields of each figure."""
    points = defaultdict(list)
    with path.open(newline="", encoding="utf-8") as file:
        for row in csv.DictReader(file):
            figure = int(row["figure"]), int(row["f_mhz"]), int(row["time_pct"]), row["path"]
            points[figure].append([float(row[column]) for column in ("d_km", "h1_m", "e_dbuvm")])
    tables = {figure: np.reshape(sorted(rows), (*GRID_SHAPE, 3)) for figure, rows in sorted(points.items())}
    return {figure: (table[:, 0, 0], table[:, :, 2]) for figure, table in tables.items()}


def fit(distances_km: Array, fields: Array, knots_km: Array) -> tuple[Array, Array]:
    """Return the design matrix and the least-squares coefficients for the given interior knots."""
    x = np.log10(distances_km)
    knots = np.concatenate([[x[0]] * (DEGREE + 1), np.log10(knots_km), [x[-1]] * (DEGREE + 1)])
    basis = BSpline.design_matrix(x, knots, DEGREE).toarray()
    return basis, np.linalg.solve(basis.T @ basis, basis.T @ fields).astype(np.float64)


def choose_knots(distances_km: Array, fields: Array) -> Array:
    """Start from the interpolating spline and drop, one at a time, the knot that is missed least."""

    def cost(knots_km: Array) -> float:
        basis, coefficients = fit(distances_km, fields, knots_km)
        # Fourth powers favour a small worst error over a small mean error.
        return float(np.sum((basis @ coefficients - fields) ** 4))

    knots_km = distances_km[2:-2]
    while knots_km.size > COEFFICIENTS - DEGREE - 1:
        knots_km = min((np.delete(knots_km, i) for i in range(knots_km.size)), key=cost)
    return knots_km


def fit_figure(figure: Figure, distances_km: Array, fields: Array) -> str:
    """Fit one figure, print its errors and return its TOML table."""
    number, frequency_mhz, time_percent, path = figure
    knots_km = choose_knots(distances_km, fields)
    basis, coefficients = fit(distances_km, fields, knots_km)
    coefficients = coefficients.round(DECIMALS)
    errors_db = basis @ coefficients - fields
    worst_db, rms_db = np.abs(errors_db).max(), np.sqrt(np.mean(errors_db**2))
    print(f"{number:2} {frequency_mhz:4} MHz {time_percent:2} % {path:8} max {worst_db:.4f} dB, rms {rms_db:.4f} dB")
    lines = [
        "[[figure]]",
        f"number = {number}",
        f"frequency_mhz = {frequency_mhz}",
        f"time_percent = {time_percent}",
        f'path = "{path}"',
        f"max_error_db = {np.ceil(worst_db * 1e3) / 1e3}",
        f"knots_km = {knots_km.astype(int).tolist()}",
        "coefficients = [",
        *(f"  {row.tolist()}," for row in coefficients.T),
        "]\n",
    ]
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("curves", type=Path, help="CSV file of ITU's tabulated curves")
    parser.add_argument("-o", "--output", type=Path, default=OUTPUT, help="default: the package's own data file")
    arguments = parser.parse_args()
    tables = [fit_figure(figure, *data) for figure, data in read_figures(arguments.curves).items()]
    arguments.output.write_text("\n".join([HEADER, *tables]), encoding="utf-8")


if __name__ == "__main__":
    main()
