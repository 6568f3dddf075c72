"""Write the invented island of configs/country.yaml: `python tools/make_country.py`."""

import json
from pathlib import Path

import numpy as np
import pyproj
import rasterio
import shapely
from scipy.ndimage import gaussian_filter

FOLDER = Path(__file__).resolve().parents[1] / "configs"
CRS, CENTRE_M = "EPSG:32626", np.array([560_000, 4_900_000])
# Each town's place from the centre in km, its people, and its radius in km.
TOWNS = np.array([[-14, -4, 90_000, 1.8], [17, 7, 35_000, 1.3], [2, -11, 12_000, 0.9], [-3, 10, 8_000, 0.8]])
# Each hill's place and radius in km, and its height in m.
HILLS = np.array([[-8, 2, 4, 330], [13, 2, 3, 240], [3, -4, 2.5, 200], [-19, 5, 3, 160], [2, 6, 2, 120]])
# The neighbour's island: its place and radius in km.
ABROAD = (58, 34, 3)
# A place in km, and then the table's other columns. Multiplexes A and B are single-frequency networks.
TRANSMITTER_COLUMNS = "name,longitude,latitude,channel,multiplex,network,delay_us,polarisation,serves,height_m,erp_kw"
TRANSMITTERS = (
    ("West Peak", -8, 2, 60, "A", "Island A", 0, "H", "yes", 150, 10),
    ("East Ridge", 13, 2, 60, "A", "Island A", 20, "H", "yes", 90, 3),
    ("West Peak", -8, 2, 57, "B", "Island B", 0, "H", "yes", 150, 10),
    ("East Ridge", 13, 2, 57, "B", "Island B", 20, "H", "yes", 90, 3),
    ("Abroad", *ABROAD[:2], 60, "", "", 0, "V", "no", 100, 1),
)
# The rasters' cells, and their west, south, east and north edges, in km.
CELL_KM, BOUNDS_KM = 0.25, (-34, -22, 64, 40)
# WorldCover's classes.
FOREST, GRASS, TOWN, WATER = 10, 30, 50, 80
OPERATORS = ("Alpha", "Beta")
MASTS = 70


def degrees(places_km):
    to_degrees = pyproj.Transformer.from_crs(CRS, 4326, always_xy=True)
    return np.column_stack(to_degrees.transform(*(CENTRE_M + 1000 * np.asarray(places_km)).T)).round(4)


def write_table(name, header, rows):
    lines = ["Invented data for dttmc's example", "", header, *(",".join(map(str, row)) for row in rows)]
    (FOLDER / f"country.{name}.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")


def write_polygons(name, title, shapes_km):
    features = [
        {
            "type": "Feature",
            "properties": {"name": label},
            "geometry": shapely.transform(shape, degrees).__geo_interface__,
        }
        for label, shape in shapes_km.items()
    ]
    content = {"type": "FeatureCollection", "name": title, "features": features}
    (FOLDER / f"country.{name}.geojson").write_text(json.dumps(content, separators=(",", ":")) + "\n", encoding="utf-8")


def write_raster(name, values):
    west_m, north_m = CENTRE_M + 1000 * np.array([BOUNDS_KM[0], BOUNDS_KM[3]])
    transform = rasterio.Affine(1000 * CELL_KM, 0, west_m, 0, -1000 * CELL_KM, north_m)
    height, width = values.shape
    options = {"crs": CRS, "transform": transform, "dtype": values.dtype, "compress": "deflate", "predictor": 2}
    with rasterio.open(FOLDER / f"country.{name}.tif", "w", "GTiff", width, height, 1, **options) as raster:
        raster.write(values, 1)
        raster.update_tags(TIFFTAG_IMAGEDESCRIPTION="Invented data for dttmc's example")


def bells(x_km, y_km, places_km, radii_km):
    """Return a Gaussian bell of height 1 about each place, along a last axis."""
    squared = (x_km[..., None] - places_km[:, 0]) ** 2 + (y_km[..., None] - places_km[:, 1]) ** 2
    return np.exp(-squared / radii_km**2 / 2)


def town_people_per_km2(x_km, y_km):
    return bells(x_km, y_km, TOWNS[:, :2], TOWNS[:, 3]) @ (TOWNS[:, 2] / (2 * np.pi * TOWNS[:, 3] ** 2))


def write_ground(land):
    """Write hills with ridges and valleys on them, which fall to the coast, and the towns and woods that they bear."""
    rng, (west, south, east, north) = np.random.default_rng(2), BOUNDS_KM
    x_km, y_km = np.meshgrid(
        np.arange(west, east, CELL_KM) + CELL_KM / 2, np.arange(north, south, -CELL_KM) - CELL_KM / 2
    )

    def noise(width_km):
        smooth = gaussian_filter(rng.normal(size=x_km.shape), width_km / CELL_KM)
        return smooth / smooth.std()

    is_land = shapely.contains_xy(land, x_km, y_km)
    inland_km = shapely.distance(land.boundary, shapely.points(x_km, y_km)) * is_land
    hills_m = bells(x_km, y_km, HILLS[:, :2], HILLS[:, 2]) @ HILLS[:, 3]
    height_m = (hills_m + 70 * np.exp(0.35 * noise(0.7))) * np.tanh(inland_km / 2)
    write_raster("terrain", height_m.round().astype(np.int16))
    kinds = [~is_land, town_people_per_km2(x_km, y_km) > 300, noise(0.5) > 0.6]
    write_raster("cover", np.select(kinds, [WATER, TOWN, FOREST], GRASS).astype(np.uint8))


def main():
    rng, angles = np.random.default_rng(1), np.linspace(0, 2 * np.pi, 48, endpoint=False)
    coast = 1 + 0.1 * np.sin(3 * angles + 1) + 0.06 * np.sin(5 * angles)
    island = shapely.Polygon(np.column_stack([27 * coast * np.cos(angles), 16 * coast * np.sin(angles)]))
    boxes = {"West": (-40, -30, -6, 30), "Middle": (-6, -30, 8, 30), "East": (8, -30, 40, 30)}
    write_polygons("regions", "An invented island", {name: island & shapely.box(*box) for name, box in boxes.items()})
    abroad = shapely.Point(ABROAD[:2]).buffer(ABROAD[2], quad_segs=3)
    write_polygons("land", "Two invented islands", {"Home": island, "Abroad": abroad})
    write_ground(island | abroad)

    cells_km = np.mgrid[-31.5:32, -19.5:20].reshape(2, -1).T
    cells_km = cells_km[shapely.contains_xy(island.buffer(-0.7), *cells_km.T)]
    people = rng.lognormal(2.5, 1, len(cells_km)) + town_people_per_km2(*cells_km.T)
    rows = np.column_stack([CENTRE_M + 1000 * cells_km, people]).round().astype(int)
    write_table("people", "x,y,population", rows[rows[:, 2] > 0])

    rows = [(name, *degrees([[x, y]])[0], *others) for name, x, y, *others in TRANSMITTERS]
    write_table("transmitters", TRANSMITTER_COLUMNS, rows)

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
