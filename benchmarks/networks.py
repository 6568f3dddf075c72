"""What it costs to give every TV signal its own shadowing, against taking the medians."""

import json
import sys
import time
import warnings

from measure import HERE, package_at, real_file, script

# The last commit that took the other transmitters at their medians, as release 1 did.
BEFORE = "81796ae"
REPEATS = 5


def _coverage_seconds(path):
    """Return the least processor time of the whole map's coverage. This runs at either commit."""
    import dttmc
    from dttmc.coverage.layout import lay_out
    from dttmc.coverage.tile_coverage import cover

    with warnings.catch_warnings(action="ignore"):
        layout = lay_out(dttmc.load_study(path, {"wanted.co_channel": "interfere"}))
    seconds = []
    for _ in range(REPEATS):
        begun = time.process_time()
        for tile in layout.tiles():
            list(cover(layout, tile, layout.sides[:1]))
        seconds.append(time.process_time() - begun)
    return min(seconds)


def against_medians():
    """The coverage of lithuania.yaml with `interfere`: processor time, against the code that took the medians"""
    path = real_file("studies/lithuania.yaml")
    with package_at(BEFORE) as folder:
        before, now = (
            script(__file__, path, PYTHONPATH=str(root), OPENBLAS_NUM_THREADS="1") for root in (folder, HERE.parent)
        )
    yield (
        "Every signal shadowed, against their medians",
        f"{now:.2f} s against {before:.2f} s: {now / before:.2f} times",
    )


if __name__ == "__main__":
    print(json.dumps(_coverage_seconds(sys.argv[1])))
