"""Which random numbers an event gets. They are addressed by what is simulated, never by how the work is cut."""

import hashlib
import json

import numpy as np
from numpy.typing import NDArray

# Raise this with any change to what a seed draws, or to how draws become tallies: stores begun before cannot resume.
SAMPLER_VERSION = 2

BLOCK_EVENTS = 4096
SHARED = 0  # the stream of the pixels that share their draws; a tile's is 1 + its index


def stream_key(seed: int, stream: int, group: str, quantity: str) -> NDArray[np.uint64]:
    """Return the key of one quantity of one group.

    The kernels branch it by pixel, event block and link: a SeedSequence for each would cost more than its draws.
    """
    digest = hashlib.sha256(json.dumps([group, quantity]).encode()).digest()
    purpose = [int.from_bytes(digest[start : start + 4], "little") for start in range(0, 16, 4)]
    sequence = np.random.SeedSequence(seed, spawn_key=(stream, *purpose))
    return np.asarray(sequence.generate_state(3, np.uint64), np.uint64)
