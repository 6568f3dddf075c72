"""The rules of a broadcast network."""

from pydantic import ValidationError

from dttmc.schema import deployment
from dttmc.schema.scenario import Scenario, Wanted
from dttmc.study.document import Document, PlacedError
from dttmc.study.notes import Notes


def check_co_channel(wanted: Wanted, document: Document) -> None:
    """Refuse a `co_channel` that does not go with the rest of the wanted signal."""
    if wanted.co_channel and not wanted.transmitters:
        raise document.error(("wanted", "co_channel"), "means nothing without transmitters. Remove it.")
    if wanted.co_channel == "add" and wanted.raster:
        raise document.error(("wanted", "co_channel"), "is add, but wanted.raster gives the whole level. Write ignore.")
    model = wanted.co_channel_model
    if wanted.co_channel != "interfere" or model is None:
        return
    try:
        # That model is a copy with another time percentage, which has not been validated yet.
        type(model).model_validate(model.model_dump(exclude_unset=True))
    except ValidationError as error:
        cause = error.errors()[0]["msg"].replace("Input", "it")
        text = f"is beyond the time_percent of {model.model}: {cause}. Correct it."
        raise document.error(("wanted", "co_channel_time_percent"), text) from None
    if wanted.max_dbm is not None:
        raise document.error(("wanted", "max_dbm"), "cannot be given with `co_channel: interfere`. Remove one.")


def check_co_channel_counts(scenario: Scenario, document: Document, notes: Notes) -> None:
    """Refuse other transmitters that are said to interfere, under the one criterion that would leave them out."""
    if scenario.wanted.co_channel == "interfere" and not scenario.has_existing:
        text = (
            "is interfere, which adds the other transmitters to the noise, but the criterion C/I has no noise. "
            "Use C/(N+I), or write ignore to leave them out."
        )
        notes.refuse(document.error(("wanted", "co_channel"), text), "co-channel under C/I")


def check_aim(scenario: Scenario, document: Document, notes: Notes) -> None:
    """Refuse directional antennas on a map where nothing says which way they point.

    Whether a file's pattern is directional is known once that is read, so this is called again then.
    """
    wanted, antenna = scenario.wanted, scenario.victim.antenna
    is_aimed = wanted.transmitters or wanted.link or antenna.azimuth_deg is not None
    if is_aimed or not antenna.is_known_directional:
        return
    # Without a map, a bearing that the study gives is one from the antenna's boresight.
    if (wanted.raster and deployment.depends_on_server(scenario)) or deployment.sites_of(scenario):
        level = "wanted.raster" if wanted.raster else "a wanted level that is given"
        remedy = "Add wanted.transmitters and wanted.propagation" if wanted.raster else "Use wanted.transmitters"
        text = (
            f"the victim's antenna is directional, and {level} does not say where it points. {remedy} to aim each "
            "at its server, or give victim.antenna.azimuth_deg: a bearing, or random."
        )
        notes.refuse(PlacedError(f"{document.place(('wanted',))}: {text}"), "aim")
