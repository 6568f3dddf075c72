"""The cache of what the terrain says of paths."""

import numpy as np

from dttmc.coverage import terrain_paths


def test_values_are_kept_by_their_size_and_one_too_large_is_still_given():
    made, most_bytes = [], int(terrain_paths._CACHE.maxsize)

    def get(name, share):
        def make():
            made.append(name)
            # It has a size, but takes no memory.
            return np.broadcast_to(np.int8(0), int(share * most_bytes))

        return terrain_paths.cached(("test", name), make)

    for name in "abacab":
        get(name, 0.4)
    assert made == list("abcb")
    assert get("huge", 2).nbytes == 2 * most_bytes
    terrain_paths._CACHE.clear()
