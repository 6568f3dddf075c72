import pytest
import support
from replayed_studies import HILLY, MASTS, write_files

import dttmc

# Markup, Bokeh's own marks for mathematics and tooltips, and what a shell would run.
NAMES = {
    "study": "</title><script>window.ran = 1</script>",
    "site": "<img src=x onerror='window.ran=1'>",
    "operator": "<b>@x $y</b>",
    "transmitter": r"$$\frac{a}{b}$$ <i>Hill",
    "group": "it's; `touch ran` $HOME",
    "case": "<u>a</u> & 'b'",
}


@pytest.fixture(scope="session")
def names():
    return NAMES


@pytest.fixture(scope="session")
def sited_store(tmp_path_factory):
    """Four sites among hills, in two cases, with names that are no plain words. No pixel is near the limit."""
    folder = tmp_path_factory.mktemp("sited")
    write_files(folder)
    rows = f'"{NAMES["site"]}",1,1,{NAMES["operator"]}\nWest,-3,2,B\nSouth,4,-4,A\nMiddle,2,-1,B\n'
    (folder / "sites.csv").write_text(f"name,x_km,y_km,operator\n{rows}")
    (folder / "tv.csv").write_text(f"name,x_km,y_km,height_m,erp_dbw\n{NAMES['transmitter']},0,-2,60,12\n")
    study = HILLY | {
        "name": NAMES["study"],
        "pixels": {"kind": "grid", "size_m": 500, "radius_km": 6},
        "interferers": {NAMES["group"]: MASTS},
        "analysis": HILLY["analysis"] | {"limit": 1e-9},
        "cases": {NAMES["case"]: {"threshold_db": 22}, "other": {"power_dbm": 30}},
    }
    store = folder / "a 'store' $x.zarr"
    dttmc.run(support.write(folder / "study.yaml", study), store)
    return store


@pytest.fixture(scope="session")
def curve_result():
    """One pixel with a sweep, in memory."""
    return dttmc.run(support.study(sweep={"power_dbm": [-20, -10, -6]}, trials=2000))
