"""The rules of a broadcast network."""

from pydantic import ValidationError

from dttmc.radio.network.reception import LEAST_SIGMA_DB
from dttmc.schema import deployment
from dttmc.schema.networks import USUAL_TIMING
from dttmc.schema.scenario import Scenario, Wanted
from dttmc.study.document import Document, PlacedError
from dttmc.study.notes import Notes


def check_co_channel(wanted: Wanted, document: Document) -> None:
    """Refuse a `co_channel` that does not go with the rest of the wanted signal."""
    if wanted.co_channel and not wanted.transmitters:
        raise document.error(("wanted", "co_channel"), "means nothing without transmitters. Remove it.")
    if wanted.co_channel == "add" and wanted.raster:
        raise document.error(("wanted", "co_channel"), "is add, but wanted.raster gives the whole level. Write ignore.")
    _check_window(wanted, document)
    model = wanted.co_channel_model
    if not wanted.counts_others or model is None:
        return
    try:
        # That model is a copy with another time percentage, which has not been validated yet.
        type(model).model_validate(model.model_dump(exclude_unset=True))
    except ValidationError as error:
        cause = error.errors()[0]["msg"].replace("Input", "it")
        text = f"is beyond the time_percent of {model.model}: {cause}. Correct it."
        raise document.error(("wanted", "co_channel_time_percent"), text) from None
    if wanted.max_dbm is not None:
        raise document.error(
            ("wanted", "max_dbm"), f"cannot be given with `co_channel: {wanted.co_channel}`. Remove one."
        )


def _check_window(wanted: Wanted, document: Document) -> None:
    """Refuse a receiver's timing that is incomplete, or that no OFDM system has."""
    guard_us, symbol_us = wanted.guard_interval_us, wanted.symbol_us
    if (guard_us is None) != (symbol_us is None):
        missing, given = ("symbol_us", "guard_interval_us")[:: 1 if symbol_us is None else -1]
        raise document.error(("wanted", missing), f"is missing, and {given} needs it. {USUAL_TIMING}")
    if (window := wanted.echo_window) is None:
        return
    if window.guard_interval_us >= window.symbol_us:
        text = f"is not shorter than symbol_us, which is {window.symbol_us:g}. Check that the two are not swapped."
        raise document.error(("wanted", "guard_interval_us"), text)
    if not window.guard_interval_us <= window.equalisation_us <= window.symbol_us:
        given = "is" if wanted.equalisation_us else "is missing, and 7/24 of the symbol is"
        raise document.error(
            ("wanted", "equalisation_us"),
            f"{given} {window.equalisation_us:g}, but it must lie between guard_interval_us and symbol_us. Correct it.",
        )


def check_co_channel_counts(scenario: Scenario, document: Document, notes: Notes) -> None:
    """Refuse a network whose other transmitters could not be counted rightly."""
    wanted = scenario.wanted
    if wanted.co_channel == "add" and wanted.echo_window is None:
        text = (
            "is missing. `co_channel: add` is a single-frequency network, in which a late signal does harm. Give it, "
            f"and symbol_us. {USUAL_TIMING}"
        )
        notes.refuse(document.error(("wanted", "guard_interval_us"), text), "guard interval")
    if wanted.counts_others and not scenario.has_existing:
        text = (
            f"is {wanted.co_channel}, and with no shadowing the other transmitters add to the noise, but the criterion "
            "C/I has no noise. Use C/(N+I), or write ignore to leave them out."
        )
        notes.refuse(document.error(("wanted", "co_channel"), text), "co-channel under C/I")
    if scenario.has_arrivals and 0 < scenario.signal_sigma_db < LEAST_SIGMA_DB:
        text = f"is too small for several signals, each with its own shadowing. Give 0, or {LEAST_SIGMA_DB:g} or more."
        raise document.error(("wanted", "sigma_db"), text)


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
