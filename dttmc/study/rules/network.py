"""The rules of a broadcast network."""

from pydantic import ValidationError

from dttmc.study import links
from dttmc.study.document import Document
from dttmc.study.notes import Notes
from dttmc.study.schema import Scenario, Wanted


def check_co_channel(wanted: Wanted, document: Document) -> None:
    if wanted.co_channel and not wanted.transmitters:
        raise document.error(("wanted", "co_channel"), "means nothing without transmitters. Remove it.")
    if wanted.co_channel == "add" and wanted.raster:
        raise document.error(("wanted", "co_channel"), "is add, but wanted.raster gives the whole level. Write ignore.")
    if wanted.co_channel != "interfere" or (model := wanted.co_channel_model) is None:
        return
    try:
        type(model).model_validate(model.model_dump(exclude_unset=True))
    except ValidationError as error:
        cause = error.errors()[0]["msg"].replace("Input", "it")
        text = f"is beyond the time_percent of {model.model}: {cause}. Correct it."
        raise document.error(("wanted", "co_channel_time_percent"), text) from None
    if wanted.max_dbm is not None:
        raise document.error(("wanted", "max_dbm"), "cannot be given with `co_channel: interfere`. Remove one.")


def note_aim(scenario: Scenario, document: Document, notes: Notes) -> None:
    is_unaimed = not scenario.wanted.transmitters and scenario.victim.antenna.azimuth_deg is None
    if is_unaimed and scenario.victim.antenna.has_azimuth and links.depends_on_server(scenario):
        text = (
            "wanted.raster does not say where the signal comes from, so every antenna points north. Add "
            "wanted.transmitters and wanted.propagation to aim them, or give victim.antenna.azimuth_deg."
        )
        notes.warn(document.place(("wanted", "raster")), text)
