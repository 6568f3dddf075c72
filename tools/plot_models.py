"""Draw docs/reference/propagation.svg, which compares the propagation models."""

import warnings
from pathlib import Path

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure

import dttmc
from dttmc.schema.propagation import PropagationOnly

PICTURE = Path(__file__).parents[1] / "docs" / "reference" / "propagation.svg"
FREQUENCY_MHZ = 700
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#332288")
DASHES = ("-", "--", "-.")

URBAN, RURAL = {"environment": "urban"}, {"environment": "rural"}
# The title, the two heights in m, the distances in km, the greatest loss shown, and the models.
PANELS = (
    (
        "Two handsets in a town",
        (2, 2),
        (0.002, 3),
        200,
        {"extended_hata": URBAN, "hata_srd": URBAN, "p1411": URBAN, "ieee80211c": {}},
    ),
    ("A base station in a town", (30, 1.5), (0.01, 40), 200, {"extended_hata": URBAN, "jtg56": URBAN, "p1546": URBAN}),
    (
        "A mast in open country",
        (150, 10),
        (1, 500),
        260,
        {
            "extended_hata": RURAL,
            "p1546": RURAL,
            "itm": {},
            "p452": {},
            "p1812": {},
            "p528": {},
            "spherical_diffraction": {},
        },
    ),
)


def curve(model, heights_m, span_km):
    section = PropagationOnly(propagation=model).propagation
    distance_km = np.geomspace(*(section.nearest_allowed("distance_km", end) for end in span_km), 200)
    link = {"frequency_mhz": FREQUENCY_MHZ, "tx_height_m": heights_m[0], "rx_height_m": heights_m[1]}
    with warnings.catch_warnings(action="ignore", category=dttmc.StudyWarning):
        return distance_km, dttmc.path_loss(model, distance_km=distance_km, **link)


def figure():
    whole = Figure(figsize=(12, 4.4), layout="constrained")
    for axes, (title, heights_m, span_km, most_db, models) in zip(whole.subplots(1, 3), PANELS, strict=True):
        for number, (name, keys) in enumerate(models.items()):
            style = {"color": COLOURS[number], "linestyle": DASHES[number % len(DASHES)]}
            axes.semilogx(*curve({"model": name} | keys, heights_m, span_km), label=name, **style)
        axes.semilogx(*curve({"model": "free_space"}, heights_m, span_km), ":", color="black", label="free_space")
        axes.set(title=f"{title}: {heights_m[0]:g} m to {heights_m[1]:g} m", xlabel="Distance, km", xlim=span_km)
        axes.set_ylim(top=most_db)
        axes.xaxis.set_major_formatter("{x:g}")
        axes.grid(alpha=0.3)
        axes.legend(loc="upper left", frameon=False)
    whole.axes[0].set_ylabel(f"Median loss at {FREQUENCY_MHZ} MHz, dB")
    return whole


if __name__ == "__main__":
    with mpl.rc_context({"svg.fonttype": "none", "svg.hashsalt": "dttmc"}):
        figure().savefig(PICTURE, metadata={"Date": None, "Creator": None})
