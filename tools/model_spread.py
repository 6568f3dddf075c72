"""Print the table of docs/guides/national-forecast.md that compares the base stations' models."""

import warnings
from pathlib import Path

import dttmc

STUDY = Path(__file__).resolve().parents[1] / "configs" / "country.yaml"
# Rooftop homes on channel 60, with no filter. The TV signal keeps its own model and ground.
PLAIN = {"victim.frequency_mhz": 786, "victim.filter": None, "installations": None, "cases": None, "trials": 500}
BARE = {"masts.terrain": {"file": str(STUDY.with_suffix(".terrain.tif"))}}
LEVEL = {"masts.terrain": "none", "masts.land": "none"}
TOWNS = {"maps": {"environment": {"from_population": {"urban": 1500, "suburban": 300}}}}
ROWS = (
    ({"model": "p1812"}, "Hills and clutter", {}),
    ({"model": "p1546", "environment": "rural"}, "Hills and clutter", {}),
    ({"model": "p1812"}, "Bare hills", BARE),
    ({"model": "p1812"}, "Level and bare", LEVEL),
    *(
        ({"model": name, "environment": "rural"}, "Level, with towns", LEVEL | TOWNS)
        for name in ("jtg56", "p1546", "extended_hata")
    ),
    *(({"model": name, "environment": "rural"}, "Level, all rural", LEVEL) for name in ("jtg56", "extended_hata")),
)

if __name__ == "__main__":
    warnings.simplefilter("ignore", dttmc.StudyWarning)
    for model, ground, changes in ROWS:
        result = dttmc.run(dttmc.load_study(STUDY, PLAIN | changes | {"masts.propagation": model}))
        lost, low, high = (result[f"households_lost{end}"].item() for end in ("", "_low", "_high"))
        print(f"| `{model['model']}` | {ground} | {lost:,.0f} ± {(high - low) / 2:,.0f} |", flush=True)
