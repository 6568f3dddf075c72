"""The checks of what a channel's transmitters say of their networks, against the rest of the wanted side."""

from collections import Counter
from collections.abc import Sequence

from dttmc.schema.networks import USUAL_TIMING, single_frequency_networks
from dttmc.schema.scenario import Wanted
from dttmc.schema.transmitters import Transmitter
from dttmc.study.document import Document
from dttmc.study.notes import Notes

_KEY = ("wanted", "transmitters")


def check_networks(transmitters: Sequence[Transmitter], wanted: Wanted, document: Document, notes: Notes) -> None:
    """Refuse a single-frequency network with no guard interval, and warn of fields that the study leaves unused."""
    networks = single_frequency_networks(transmitters, adds=wanted.co_channel == "add")
    ((largest, size),) = Counter(networks).most_common(1)
    name = transmitters[networks.index(largest)].network
    if wanted.co_channel == "interfere" and size > 1 and wanted.echo_window is None:
        raise document.error(
            ("wanted", "guard_interval_us"),
            f"is missing, and the {size} transmitters of {name!r} are a single-frequency network, in which a late "
            f"signal does harm. Give it, and symbol_us. {USUAL_TIMING}",
        )
    place = document.place(("wanted", "co_channel"))
    if wanted.co_channel == "ignore":
        if size > 1:
            text = f"wanted.co_channel is ignore, so the transmitters of {name!r} neither add up nor interfere."
            notes.warn(place, text, (_KEY, "network"))
        if not all(transmitter.serves for transmitter in transmitters):
            text = "wanted.co_channel is ignore, so the transmitters with `serves: false` do not interfere either."
            notes.warn(place, text, (_KEY, "serves"))
    elif wanted.co_channel == "interfere":
        sizes = Counter(networks)
        if any(
            each.delay_us and each.serves and sizes[own] == 1 and not each.network
            for each, own in zip(transmitters, networks, strict=True)
        ):
            text = "delay_us has no effect on a transmitter that is in no network. Name its network, or write add."
            notes.warn(place, text, (_KEY, "delay_us"))
