"""One event of a study, as the engine computes it. No store is needed."""

import math
from typing import Any

import numpy as np

from dttmc.engine.streams import BLOCK_EVENTS, SHARED
from dttmc.engine.trace import Trace
from dttmc.errors import InputError
from dttmc.event.event import Event, event_of
from dttmc.event.pixel_inputs import PixelInputs
from dttmc.event.victim import WANTED_DEVIATE
from dttmc.geo.window import Window
from dttmc.pipeline.job import Job
from dttmc.pipeline.sampling import stream_of, with_geometry
from dttmc.radio.receiver import Receiver
from dttmc.radio.units import Floats, Value, from_db, to_db

MOST_SEARCHED = 10_000_000
MOST_SHOWN = 5
_ROWS_TRIED = 64
# The engine's logarithm of 0 is just below this.
_NONE_DB = -380.0


def explain(job: Job, *, cell: int, pixel: int | None, event: int, failed: bool) -> dict[str, Any]:
    study = job.study
    for flag, number, count in (
        ("cell", cell, len(study.cells)),
        ("event", event, study.settings.trials),
        ("pixel", pixel or 0, job.layout.whole.size),
    ):
        if number >= count:
            raise InputError(f"--{flag} is {number}, but the study has {count:,}. Give one from 0 to {count - 1}.")
    scenario, (pixel, window, pixels) = study.cells[cell], _served_pixel(job, cell, pixel)
    if job.pixel_classes:
        scenario = job.in_surroundings(scenario, job.pixel_classes.at(window).item())
    (pixels,) = with_geometry(job, [cell], [pixels])
    existing_dbm = pixels.wanted_level(scenario).existing_dbm
    existing = {} if existing_dbm is None else {"co_channel_dbm": existing_dbm.item()}
    built = event_of(scenario, pixels, weighted=not job.is_counting)
    receiver = scenario.victim.receiver.beside(existing.get("co_channel_dbm"))
    address = {"seed": study.settings.seed, "stream": SHARED, "pixel": 0}
    if not job.plan.contents.shared:
        address |= {"stream": stream_of(job.layout, window), "pixel": pixel}
    wanted_dbm = built.victim_link.median_dbm + built.victim_link.sigma_db * WANTED_DEVIATE
    if scenario.wanted.max_dbm is not None:
        wanted_dbm = np.minimum(wanted_dbm, scenario.wanted.max_dbm)
    if failed:
        last = min(study.settings.trials, event + MOST_SEARCHED)
        event = _first_failure(Trace([wanted_dbm, built.total_mw], **address), receiver, range(event, last))
    facts = _budget(built, wanted_dbm, event, address)
    level_dbm, total_mw = facts["wanted"]["level_dbm"], facts["interference"].pop("total_mw")
    facts["interference"]["total_dbm"] = float(to_db(total_mw))
    if pixels.server_distance_km is not None:
        # Where the server's bearing changes nothing, the engine puts it due north.
        facts["wanted"] = {"distance_km": pixels.server_distance_km.item()} | facts["wanted"]
    facts["verdict"] = {
        "criterion": receiver.criterion,
        **existing,
        "noise_dbm": receiver.noise_dbm,
        "served_dbm": receiver.served_dbm,
        "ratio_db": receiver.ratio_db(level_dbm, total_mw),
        "threshold_db": receiver.threshold_db,
        "outcome": "not served"
        if level_dbm <= receiver.served_dbm
        else "fails"
        if _fails(receiver, level_dbm, total_mw)
        else "passes",
    }
    return {"name": study.settings.name, "event": event, "pixel": pixel, "cell": study.labels(cell)} | facts


def _served_pixel(job: Job, cell: int, pixel: int | None) -> tuple[int, Window, PixelInputs]:
    pixel = _near_the_edge(job, cell) if pixel is None else pixel
    window = Window(*divmod(pixel, job.layout.shape[1]), 1, 1)
    (pixels,) = job.pixel_inputs(window, [cell])
    if not pixels.is_served.item():
        raise InputError(
            f"pixel {pixel} is not served, so no event is simulated there. Choose another --pixel or --cell."
        )
    return pixel, window, pixels


def _near_the_edge(job: Job, cell: int) -> int:
    """The served pixel that is nearest to the coverage target, in the most central row that has any."""
    rows, columns = job.layout.shape
    step = math.ceil(rows / _ROWS_TRIED)
    for row in sorted(range(rows // 2 % step, rows, step), key=lambda row: abs(row - rows // 2)):
        (pixels,) = job.pixel_inputs(Window(row, 0, 1, columns), [cell])
        if (served := pixels.is_served).any():
            gap = np.abs(pixels.location_probability - job.layout.sides[cell].target)
            return row * columns + int(np.where(served, gap, np.inf).argmin())
    return rows // 2 * columns


def _fails(receiver: Receiver, wanted_dbm: Floats, level_mw: Floats) -> Any:
    is_harmed = (level_mw > from_db(receiver.tolerable_dbm(wanted_dbm))) | (wanted_dbm <= receiver.working_dbm)
    return is_harmed & (wanted_dbm > receiver.served_dbm)


def _first_failure(trace: Trace, receiver: Receiver, events: range) -> int:
    for block in range(events.start // BLOCK_EVENTS, -(-events.stop // BLOCK_EVENTS)):
        for place in np.flatnonzero(_fails(receiver, *trace.of_block(block))):
            if (event := block * BLOCK_EVENTS + int(place)) in events:
                return event
    raise InputError(
        f"--failed: none of the events {events.start:,} to {events.stop - 1:,} fails. Try another --cell or --pixel."
    )


def _budget(built: Event, wanted_dbm: Value, event: int, address: dict[str, int]) -> dict[str, Any]:
    victim_link, (block, place) = built.victim_link, divmod(event, BLOCK_EVENTS)
    sections: dict[str, dict[str, Value]] = {
        "wanted": victim_link.lines
        | {"median_dbm": victim_link.median_dbm, "sigma_db": victim_link.sigma_db, "level_dbm": wanted_dbm},
        "interference": built.lines | {"weight": built.weight},
    }
    links = {
        group.name: {
            name: group.rows.kept(value, place) for name, value in (group.lines | {"present": group.present}).items()
        }
        for group in built.groups
    }
    roots = [value for lines in (*sections.values(), *links.values()) for value in lines.values()]
    values = iter(Trace(roots, **address).of_block(block))
    facts: dict[str, Any] = {
        section: {name: _shown(name, next(values)[place]) for name in lines} for section, lines in sections.items()
    }
    facts["interferers"] = {}
    for name, lines in links.items():
        columns = {line: next(values)[:, 0] for line in lines}
        present = np.flatnonzero(columns.pop("present"))
        levels_dbm = [columns[line] for line in ("unwanted_dbm", "blocking_dbm") if line in columns]
        strength = from_db(levels_dbm or [columns["received_dbm"]]).sum(axis=0)
        strongest = sorted(present, key=lambda link: -strength[link])[:MOST_SHOWN]
        shown = [
            {"number": int(link)} | {line: _shown(line, column[link]) for line, column in columns.items()}
            for link in strongest
        ]
        facts["interferers"][name] = {"count": len(present), "on": int(columns["on"].sum()), "strongest": shown}
    return facts


def _shown(name: str, value: float) -> float | bool:
    if name in ("on", "indoors", "same_building"):
        return bool(value)
    if name == "line":
        return int(value)
    if name.endswith(("_dbm", "overload_db")):
        return -np.inf if value < _NONE_DB else float(value)
    return float(value % 360 if name in ("bearing_deg", "azimuth_deg") else value)
