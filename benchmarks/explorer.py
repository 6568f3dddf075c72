"""The explorer's memory against the size of the map. Given a store, this looks at it and prints what that took."""

import json
import math
import resource
import sys
import tempfile
import time
from pathlib import Path

from measure import EXAMPLES, SCALE, dttmc, script

PIXELS = 30e6 * SCALE
RADIUS_KM = 40
SCREEN_SQUARES = 600


def look_at(store):
    """Read what a page does for the whole map, and for each halving of the view down to single pixels."""
    from dttmc.explorer import layers, server  # noqa: F401  (the server's libraries take memory too)
    from dttmc.explorer.opened import OpenedResult
    from dttmc.geo.window import Window
    from dttmc.store.files import Files

    opened = OpenedResult(Files(store))
    shown, length = opened.shown(opened.judged.lead_indices), opened.whole.rows
    layer, seconds = layers.layers_of(shown)["loss"], []
    for power in reversed(range(1 + math.ceil(math.log2(length / SCREEN_SQUARES)))):
        span = min(SCREEN_SQUARES << power, length)
        begun = time.process_time()
        window = Window((length - span) // 2, (length - span) // 2, span, span)
        layers.stored_squares(opened, shown, layer, window, 1 << power, lambda _share: None)
        seconds.append(time.process_time() - begun)
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    return {"pixels": opened.whole.size, "peak_mb": peak_mb, "whole_s": seconds[0], "closest_s": seconds[-1]}


def memory():
    """coverage-area.yaml on fine grids, in one scenario: zooming from the whole map down to single pixels"""
    looks = []
    for pixels in (PIXELS / 10, PIXELS):
        size_m = round(2000 * RADIUS_KM / math.sqrt(pixels), 1)
        grid = f"pixels={{kind: grid, radius_km: {RADIUS_KM}, size_m: {size_m}}}"
        with tempfile.TemporaryDirectory() as folder:
            store = Path(folder, "store.zarr")
            dttmc("run", EXAMPLES / "coverage-area.yaml", "-o", store, "--set", grid, "--set", "sweep=null")
            looks.append(look := script(__file__, store))
        yield (
            f"{look['pixels']:,} pixels",
            f"{look['peak_mb']:,.0f} MB; {look['whole_s']:.1f} s for the whole map, {look['closest_s']:.2f} s close up",
        )
    small, large = looks
    yield "Ten times the pixels", f"{large['peak_mb'] / small['peak_mb']:.2f} times the memory"


if __name__ == "__main__":
    print(json.dumps(look_at(sys.argv[1])))
