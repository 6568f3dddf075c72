"""Which of the transmitters on a channel send the same signal."""

from collections.abc import Hashable, Sequence

from dttmc.schema.transmitters import Transmitter

USUAL_TIMING = "DVB-T's 8k mode in 8 MHz has a symbol_us of 896, and a guard_interval_us of 28, 56, 112 or 224."


def single_frequency_networks(transmitters: Sequence[Transmitter], *, adds: bool) -> list[int]:
    """Return the number of each transmitter's network. One that does not serve is a network by itself.

    So is one that names no network, unless the study `adds` all those together.
    """
    numbers: dict[Hashable, int] = {}
    names = (
        transmitter.network if transmitter.serves and (transmitter.network or adds) else row
        for row, transmitter in enumerate(transmitters)
    )
    return [numbers.setdefault(name, len(numbers)) for name in names]
