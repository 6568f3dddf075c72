"""The checks of a channel's transmitters, with their networks and heights, against the rest of the wanted side."""

from collections import Counter
from collections.abc import Sequence

from dttmc.errors import InputError
from dttmc.schema.networks import USUAL_TIMING, single_frequency_networks
from dttmc.schema.scenario import Wanted
from dttmc.schema.transmitters import Transmitter
from dttmc.study.document import Document, dotted
from dttmc.study.inputs import mast_heights, repeats
from dttmc.study.inputs.channel_rows import KEY, Place
from dttmc.study.notes import Notes


def check_co_channel(
    transmitters: Sequence[Transmitter], places: Sequence[Place], wanted: Wanted, document: Document, notes: Notes
) -> None:
    """Refuse several transmitters with no rule for them, and two rows of one mast that would jam or add up."""
    if not any(transmitter.serves for transmitter in transmitters):
        raise document.error(KEY, "has no transmitter on the channel that serves. Check the channel, and `serves`.")
    if len(transmitters) > 1 and not wanted.co_channel:
        raise document.error(
            ("wanted", "co_channel"),
            f"is missing, and {len(transmitters)} transmitters share the channel. The "
            "strongest serves each pixel. Say what the others do there: add (a single-frequency network), "
            "interfere, or ignore.",
        )
    _check_networks(transmitters, wanted, document, notes)
    if wanted.co_channel not in ("add", "interfere"):
        return
    for earlier, later in repeats.pairs_on_one_mast(transmitters):
        if wanted.co_channel == "add" and repeats.are_sectors(transmitters[earlier], transmitters[later]):
            continue
        error = InputError(
            f"{places[later].row}: this transmitter has the place and the channel of {places[earlier].label}, so "
            f"under `co_channel: {wanted.co_channel}` one station would count twice. Keep the row that is in "
            "force, as where: {HEADER: {excluding: VALUE}} can, or join the two in one e.r.p. by azimuth."
        )
        notes.refuse(error, (KEY, "mast"))


def check_heights(
    transmitters: Sequence[Transmitter], places: Sequence[Place], wanted: Wanted, document: Document, notes: Notes
) -> None:
    """Refuse, or warn of, antenna heights for which the propagation model does not hold."""
    model = wanted.propagation
    if model is None:
        return
    heights_m = [transmitter.height_m for transmitter in transmitters]
    for limit, height_m in model.broken_limits("tx_height_m", heights_m):
        place = places[heights_m.index(height_m)].height
        text = f"height_m is {height_m:g}, but {limit.describe(model.model)}."
        if not limit.warning:
            raise InputError(f"{place}: {text} Give the height above ground, or choose another model.")
        notes.warn(place, text, (KEY, limit))
    if wanted.terrain is None:
        for transmitter, own_place in zip(transmitters, places, strict=True):
            mast_heights.check_effective_height(transmitter, own_place.row, model, notes)
    if getattr(model, "effective_height_m", None) is None:
        return
    key = ("wanted", "propagation", "effective_height_m")
    if any(transmitter.effective_heights_m for transmitter in transmitters):
        notes.warn(document.place(key), f"{dotted(key)} holds only for the transmitters that have none.")
    elif len(set(heights_m)) > 1:
        text = f"{dotted(key)} holds for every transmitter, so from 15 km on their own heights hardly count."
        notes.warn(document.place(key), text)


def _check_networks(transmitters: Sequence[Transmitter], wanted: Wanted, document: Document, notes: Notes) -> None:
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
            notes.warn(place, text, (KEY, "network"))
        if not all(transmitter.serves for transmitter in transmitters):
            text = "wanted.co_channel is ignore, so the transmitters with `serves: false` do not interfere either."
            notes.warn(place, text, (KEY, "serves"))
    elif wanted.co_channel == "interfere":
        sizes = Counter(networks)
        if any(
            each.delay_us and each.serves and sizes[own] == 1 and not each.network
            for each, own in zip(transmitters, networks, strict=True)
        ):
            text = "delay_us has no effect on a transmitter that is in no network. Name its network, or write add."
            notes.warn(place, text, (KEY, "delay_us"))
