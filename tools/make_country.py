"""Write the invented island of configs/country.yaml: `python tools/make_country.py`."""

import json
from pathlib import Path

import numpy as np
import pyproj
import shapely

FOLDER = Path(__file__).resolve().parents[1] / "configs"
CRS, CENTRE_M = "EPSG:32626", np.array([560_000, 4_900_000])
# Each town's place from the centre in km, its people, and its radius in km.
TOWNS = np.array([[-14, -4, 90_000, 1.8], [17, 7, 35_000, 1.3], [2, -11, 12_000, 0.9], [-3, 10, 8_000, 0.8]])
TRANSMITTERS = (("West Peak", -8, 2, 150, 10), ("East Ridge", 13, 2, 90, 3))
OPERATORS = ("Alpha", "Beta")
MASTS = 70


def degrees(places_km):
    to_degrees = pyproj.Transformer.from_crs(CRS, 4326, always_xy=True)
    return np.column_stack(to_degrees.transform(*(CENTRE_M + 1000 * np.asarray(places_km)).T)).round(4)


def write_table(name, header, rows):
    lines = ["Invented data for dttmc's example", "", header, *(",".join(map(str, row)) for row in rows)]
    (FOLDER / f"country.{name}.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")


def main():
    rng, angles = np.random.default_rng(1), np.linspace(0, 2 * np.pi, 48, endpoint=False)
    coast = 1 + 0.1 * np.sin(3 * angles + 1) + 0.06 * np.sin(5 * angles)
    island = shapely.Polygon(np.column_stack([27 * coast * np.cos(angles), 16 * coast * np.sin(angles)]))
    boxes = {"West": (-40, -30, -6, 30), "Middle": (-6, -30, 8, 30), "East": (8, -30, 40, 30)}
    features = [
        {
            "type": "Feature",
            "properties": {"name": name},
            "geometry": shapely.transform(island & shapely.box(*box), degrees).__geo_interface__,
        }
        for name, box in boxes.items()
    ]
    content = {"type": "FeatureCollection", "name": "An invented island", "features": features}
    (FOLDER / "country.regions.geojson").write_text(json.dumps(content, separators=(",", ":")) + "\n", encoding="utf-8")

    cells_km = np.mgrid[-31.5:32, -19.5:20].reshape(2, -1).T
    cells_km = cells_km[shapely.contains_xy(island.buffer(-0.7), *cells_km.T)]
    squared = ((cells_km[:, None] - TOWNS[:, :2]) ** 2).sum(axis=2) / TOWNS[:, 3] ** 2
    people = rng.lognormal(2.5, 1, len(cells_km)) + np.exp(-squared / 2) @ (
        TOWNS[:, 2] / (2 * np.pi * TOWNS[:, 3] ** 2)
    )
    rows = np.column_stack([CENTRE_M + 1000 * cells_km, people]).round().astype(int)
    write_table("people", "x,y,population", rows[rows[:, 2] > 0])

    rows = [(name, *degrees([[x, y]])[0], 786, height_m, erp_kw) for name, x, y, height_m, erp_kw in TRANSMITTERS]
    write_table("transmitters", "name,longitude,latitude,frequency_mhz,height_m,erp_kw", rows)

    chosen = rng.choice(len(people), MASTS, replace=False, p=people**0.7 / (people**0.7).sum())
    places = degrees(cells_km[chosen] + rng.uniform(-0.5, 0.5, (MASTS, 2)))
    rows = [
        (
            f"M{number:02}",
            OPERATORS[number % 2],
            *place,
            rng.choice([20, 30, 45]),
            "/".join(map(str, first + np.arange(0, 360, 120))),
        )
        for number, (place, first) in enumerate(zip(places, 10 * rng.integers(0, 12, MASTS), strict=True), start=1)
    ]
    write_table("sites", "name,operator,longitude,latitude,height_m,azimuth_deg", rows)


if __name__ == "__main__":
    main()
