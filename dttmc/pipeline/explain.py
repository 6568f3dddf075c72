"""One event of a study, as the engine computes it. No store is needed."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dttmc.engine.steady import divided
from dttmc.engine.streams import BLOCK_EVENTS, SHARED
from dttmc.engine.trace import Trace
from dttmc.errors import InputError
from dttmc.event.event import Event, event_of
from dttmc.event.link_lines import lines_of
from dttmc.event.pixel_inputs import PixelInputs
from dttmc.event.signals import drawn_signals_mw
from dttmc.event.victim import WANTED_DEVIATE
from dttmc.geo.window import Window
from dttmc.pipeline.job import Job
from dttmc.pipeline.sampling import stream_of, with_geometry
from dttmc.radio.network.locations import outcomes
from dttmc.radio.receiver import Receiver
from dttmc.radio.units import Floats, Value, from_db, to_db
from dttmc.schema.scenario import Scenario
from dttmc.study.mixes import PROGRAMME, installation_names
from dttmc.study.study import Definition

# The events that are gone through for one that fails, and the links of each group that are shown.
MOST_SEARCHED = 10_000_000
MOST_SHOWN = 5
_ROWS_TRIED = 64
# The engine's logarithm of 0 is just below this.
NONE_DB = -380.0

# What is shown, by section and by line.
Facts = dict[str, Any]


class PixelEvent(NamedTuple):
    """A cell's event at one pixel, with its wanted level and any existing interference. `address` keys its draws."""

    labels: dict[str, Any]
    pixel: int
    pixels: PixelInputs
    scenario: Scenario
    expressions: Event
    wanted_dbm: Value
    existing_mw: Value
    address: dict[str, int]


def pixel_event(
    job: Job, *, cell: int, pixel: int | None, event: int, installation: str | None, weighted: bool
) -> PixelEvent:
    """Return the event of the cell and the pixel that a user chose, or refuse a choice that the study lacks."""
    study = job.study
    _check_numbers(job, cell, pixel, event)
    cell = _part_of(study, cell, installation)
    labels = {axis: value for axis, value in study.labels(cell).items() if axis != PROGRAMME}
    pixel, window, pixels = _served_pixel(job, cell, pixel)
    scenario = study.cells[cell]
    if job.surroundings_map:
        scenario = job.in_surroundings(scenario, job.surroundings_map.at(window).item())
    (pixels,) = with_geometry(job, [cell], [pixels], paths="fresh")
    wanted = pixels.wanted_level(scenario)
    # The run's own event, and the same with a link budget for each of the strong steady sites.
    expressions, in_full = (
        event_of(scenario, pixels, weighted=True, steady=divided([scenario], [pixels], is_all_near=is_all_near)[0])
        if weighted
        else event_of(scenario, pixels, weighted=False)
        for is_all_near in (False, True)
    )
    # What the run's own draws are keyed by.
    address = {"seed": study.settings.seed, "stream": SHARED, "pixel": 0}
    if not job.plan.contents.shared:
        address |= {"stream": stream_of(job.layout, window), "pixel": pixel}
    wanted_dbm = expressions.victim_link.median_dbm + expressions.victim_link.sigma_db * WANTED_DEVIATE
    if scenario.wanted.max_dbm is not None:
        wanted_dbm = np.minimum(wanted_dbm, scenario.wanted.max_dbm)
    existing_mw = 0.0 if wanted.existing_dbm is None else float(from_db(wanted.existing_dbm.item()))
    if wanted.arrivals is not None:
        useful_mw, existing_mw = drawn_signals_mw(scenario, expressions.victim_link, wanted.arrivals)
        wanted_dbm = to_db(useful_mw)
    expressions = replace(expressions, groups=in_full.groups)
    return PixelEvent(labels, pixel, pixels, scenario, expressions, wanted_dbm, existing_mw, address)


def explain(
    job: Job, *, cell: int, pixel: int | None, event: int, failed: bool, installation: str | None = None
) -> Facts:
    """Return the link budget and the verdict of one event, or if `failed` of the first from there on that fails.

    With no `pixel`, one near the edge of coverage is taken, and with no `installation` the first. Under a filter
    programme, the home is one that takes the filter up.
    """
    study = job.study
    labels, pixel, pixels, scenario, expressions, wanted_dbm, existing_mw, address = pixel_event(
        job, cell=cell, pixel=pixel, event=event, installation=installation, weighted=not job.is_counting
    )
    wanted, receiver = pixels.wanted_level(scenario), scenario.victim.receiver
    trace = Trace([wanted_dbm, existing_mw, expressions.total_mw], **address)
    if failed:
        searched = range(event, min(job.plan.trials, event + MOST_SEARCHED))
        event = _first_failure(trace, receiver, searched)
    facts = _budget(expressions, wanted_dbm, event, address)
    total_mw = facts["interference"].pop("total_mw")
    facts["interference"]["total_dbm"] = float(to_db(total_mw))
    if pixels.server_distance_km is not None:
        # Where the server's bearing changes nothing, the engine puts it due north.
        facts["wanted"] = {"distance_km": pixels.server_distance_km.item()} | facts["wanted"]
    existing_dbm = None
    if wanted.existing_dbm is not None:
        existing_dbm = float(to_db(trace.of_block(event // BLOCK_EVENTS)[1][event % BLOCK_EVENTS]))
        existing_dbm = wanted.existing_dbm.item() if wanted.arrivals is None else existing_dbm
    facts["verdict"] = _verdict(receiver, facts["wanted"]["level_dbm"], total_mw, existing_dbm)
    if scenario.wanted.is_stand_in:
        del facts["verdict"]["served_dbm"]
        facts["wanted"] = {line: facts["wanted"][line] for line in ("frequency_mhz", "height_m")}
    return {"name": study.settings.name, "event": event, "pixel": pixel, "cell": labels} | facts


def _part_of(study: Definition, shown_cell: int, installation: str | None) -> int:
    """Return the number of the cell that is sampled for one kind of home in a cell of the result."""
    names = installation_names(study.axes)
    if installation is not None and installation not in names:
        remedy = f"Name one of: {', '.join(names)}." if names else "Leave it out."
        raise InputError(f"--installation is {installation}, but the study has no such kind of home. {remedy}")
    mix = study.mix_of(shown_cell * study.parts_per_mix)
    name = installation or study.parts[mix.start].installation
    return next(cell for cell in mix if study.parts[cell].installation == name and study.parts[cell].takes_it_up)


def _check_numbers(job: Job, cell: int, pixel: int | None, event: int) -> None:
    """Refuse a cell, a pixel or an event that the study does not have."""
    for flag, number, count in (
        ("cell", cell, len(job.study.cells) // job.study.parts_per_mix),
        ("event", event, job.plan.trials),
        ("pixel", pixel or 0, job.layout.whole.size),
    ):
        if number >= count:
            raise InputError(f"--{flag} is {number}, but the study has {count:,}. Give one from 0 to {count - 1}.")


def _verdict(receiver: Receiver, wanted_dbm: Any, total_mw: Any, existing_dbm: float | None) -> Facts:
    """Return the lines that say whether the event fails, and why."""
    existing_mw = 0.0 if existing_dbm is None else from_db(existing_dbm)
    is_served, fails = _outcomes(receiver, wanted_dbm, existing_mw, total_mw)
    outcome = "fails" if fails else "passes" if is_served else "not served"
    if receiver.criterion == "C/I":
        total_mw += existing_mw
    else:
        receiver = receiver.beside(existing_dbm)
    lines: Facts = {"criterion": receiver.criterion}
    if existing_dbm is not None:
        lines["co_channel_dbm"] = existing_dbm
    return lines | {
        "noise_dbm": receiver.noise_dbm,
        "served_dbm": receiver.served_dbm,
        "ratio_db": receiver.ratio_db(wanted_dbm, total_mw),
        "threshold_db": receiver.threshold_db,
        "outcome": outcome,
    }


def _served_pixel(job: Job, cell: int, pixel: int | None) -> tuple[int, Window, PixelInputs]:
    """Return the pixel's number, its window and its inputs, or refuse one that is not served."""
    pixel = _near_the_edge(job, cell) if pixel is None else pixel
    window = Window(*divmod(pixel, job.layout.shape[1]), 1, 1)
    (pixels,) = job.pixel_inputs(window, [cell])
    if not pixels.is_served.item():
        raise InputError(
            f"pixel {pixel} is not served, so no event is simulated there. Choose another --pixel or --cell."
        )
    return pixel, window, pixels


def _near_the_edge(job: Job, cell: int) -> int:
    """Return the served pixel that is nearest to the coverage target, in the most central row that has any."""
    rows, columns = job.layout.shape
    step = math.ceil(rows / _ROWS_TRIED)
    for row in sorted(range(rows // 2 % step, rows, step), key=lambda row: abs(row - rows // 2)):
        (pixels,) = job.pixel_inputs(Window(row, 0, 1, columns), [cell])
        if pixels.is_served.any():
            gap = np.abs(pixels.location_probability - job.layout.sides[cell].target)
            return row * columns + int(np.where(pixels.is_served, gap, np.inf).argmin())
    return rows // 2 * columns


def _outcomes(receiver: Receiver, wanted_dbm: Value, existing_mw: Value, level_mw: Value) -> tuple[Any, Any]:
    """Return whether each event is served without the interference, and whether it then fails with it."""
    return outcomes(receiver, from_db(wanted_dbm), np.asarray(existing_mw, float), level_mw)


def _first_failure(trace: Trace, receiver: Receiver, events: range) -> int:
    """Return the first of these events that fails. `trace` gives the arguments of `_outcomes`."""
    for block in range(events.start // BLOCK_EVENTS, math.ceil(events.stop / BLOCK_EVENTS)):
        for offset in np.flatnonzero(_outcomes(receiver, *trace.of_block(block))[1]):
            event = block * BLOCK_EVENTS + int(offset)
            if event in events:
                return event
    raise InputError(
        f"--failed: none of the events {events.start:,} to {events.stop - 1:,} fails. Try another --cell or --pixel."
    )


def _budget(expressions: Event, wanted_dbm: Value, event: int, address: dict[str, int]) -> Facts:
    """Return the value of every line in one event."""
    victim_link = expressions.victim_link
    block, offset = divmod(event, BLOCK_EVENTS)
    levels = {"median_dbm": victim_link.median_dbm, "sigma_db": victim_link.sigma_db, "level_dbm": wanted_dbm}
    sections: dict[str, dict[str, Value]] = {
        "wanted": victim_link.lines | levels,
        "interference": expressions.lines | {"weight": expressions.weight},
    }
    groups = {
        group.name: {
            name: group.rows.kept(value, offset)
            for name, value in (lines_of(group) | {"present": group.present}).items()
        }
        for group in expressions.groups
    }
    roots = [value for lines in (*sections.values(), *groups.values()) for value in lines.values()]
    values = iter(Trace(roots, **address).of_block(block))
    facts: Facts = {
        section: {name: _shown(name, next(values)[offset]) for name in lines} for section, lines in sections.items()
    }
    facts["interferers"] = {
        name: _group_facts({line: next(values)[:, 0] for line in lines}) for name, lines in groups.items()
    }
    return facts


def _group_facts(columns: dict[str, Floats]) -> Facts:
    """Return a group's counts and its strongest links, from each line's value for each link."""
    present = np.flatnonzero(columns.pop("present"))
    levels_dbm = [columns[line] for line in ("unwanted_dbm", "blocking_dbm") if line in columns]
    strength_mw = from_db(levels_dbm or [columns["received_dbm"]]).sum(axis=0)
    strongest = [
        {"number": int(link)} | {line: _shown(line, column[link]) for line, column in columns.items()}
        for link in sorted(present, key=lambda link: -strength_mw[link])[:MOST_SHOWN]
    ]
    return {"count": len(present), "on": int(columns["on"].sum()), "strongest": strongest}


def _shown(name: str, value: float) -> float | bool:
    """Return the engine's number for a line as a flag, a whole number, a level or an angle, by the line's name."""
    if name in ("on", "indoors", "same_building", "filter_offered"):
        return bool(value)
    if name == "line":
        return int(value)
    if name.endswith(("_dbm", "overload_db")):
        return -np.inf if value < NONE_DB else float(value)
    return float(value % 360 if name in ("bearing_deg", "azimuth_deg") else value)
