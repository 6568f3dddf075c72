"""Tallying events that were kept, for a cell that judges them otherwise."""

import numpy as np
import xarray as xr
from numpy import float32 as f32

from dttmc.engine.recorder import EventLevels, Recorder, Span
from dttmc.event.pixel_inputs import WantedLevel
from dttmc.event.victim import victim_link_of
from dttmc.event.wanted import wanted_distribution
from dttmc.expr.expression import is_random
from dttmc.radio.units import DB_PER_OCTAVE, from_db
from dttmc.schema.scenario import Scenario
from dttmc.tally import dataset, ranges
from dttmc.tally.partial import emptied


def replay(
    kept: xr.Dataset,
    scenario: Scenario,
    wanted: WantedLevel,
    contents: dataset.Contents,
    *,
    counting: bool,
    shift_db: float,
    wanted_shift_db: float,
) -> xr.Dataset:
    """From one cell of a chunk with its events, the tally that a run of `scenario` on the same draws would have."""
    count = kept.sizes["event"]
    tally = dataset.empty(contents, [int(kept["cell"])], kept["pixel"].values, range(count))
    tally["max_weight"].values[0] = kept["max_weight"]
    if ranges.NAME in kept:
        ranges.add_to(tally)
        tally[ranges.NAME].values[0] = kept[ranges.NAME]
    law, deviate = wanted_distribution(scenario), kept["wanted_deviate"].values
    median_dbm, sigma_db = np.nan_to_num(wanted.median_dbm)[:, None], law.sigma_db
    if law.is_drawn:
        # Only the whole level was kept. Without a constant σ to take off again, it is judged as it stands.
        own_db = victim_link_of(scenario, None).sigma_db
        sigma_db = 0.0 if is_random(own_db) or scenario.wanted.max_dbm is not None else own_db
        median_dbm = kept["wanted_dbm"].values.astype(float) + wanted_shift_db - sigma_db * deviate
    with np.errstate(over="ignore"):
        levels_mw = from_db(kept["interference_dbm"].values.astype(float) + shift_db).astype(f32)
    served_dbm = np.reshape(scenario.victim.receiver.beside(wanted.existing_dbm).served_dbm, (-1, 1))
    margin, sigma = (median_dbm - served_dbm) / DB_PER_OCTAVE, sigma_db / DB_PER_OCTAVE
    columns = levels_mw[0], levels_mw[-1], kept["weight"].values, margin, sigma, deviate
    recorder = Recorder(tally, 0, scenario, wanted, contents, counting)
    levels = EventLevels(*(np.array(np.broadcast_to(column, deviate.shape), f32, order="C") for column in columns))
    recorder.add(levels, Span(slice(0, len(wanted)), 0, count, 0))
    recorder.finish()
    return emptied(tally, kept["trials"].values[None] > 0) if "trials" in kept else tally
