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
    """Return the tally that a run of `scenario` on the same draws would have, from one cell's `kept` events.

    The interference is `shift_db` higher than it was, and a drawn wanted level `wanted_shift_db` higher.
    """
    count = kept.sizes["event"]
    tally = dataset.empty(contents, [int(kept["cell"])], kept["pixel"].values, range(count))
    tally["max_weight"].values[0] = kept["max_weight"]
    if ranges.NAME in kept:
        ranges.add_to(tally)
        tally[ranges.NAME].values[0] = kept[ranges.NAME]
    distribution = wanted_distribution(scenario)
    deviate = kept["wanted_deviate"].values
    median_dbm = np.nan_to_num(wanted.median_dbm)[:, None]
    sigma_db = distribution.sigma_db
    if distribution.is_drawn:
        # Only the whole level was kept. Without a constant σ to take off again, it is judged as it stands.
        link_sigma_db = victim_link_of(scenario, None).sigma_db
        sigma_db = 0.0 if is_random(link_sigma_db) or scenario.wanted.max_dbm is not None else link_sigma_db
        median_dbm = kept["wanted_dbm"].values.astype(float) + wanted_shift_db - sigma_db * deviate
    with np.errstate(over="ignore"):
        levels_mw = from_db(kept["interference_dbm"].values.astype(float) + shift_db).astype(f32)
    served_dbm = np.reshape(scenario.victim.receiver.beside(wanted.existing_dbm).served_dbm, (-1, 1))
    levels = EventLevels(
        total_mw=levels_mw[0],
        fixed_mw=levels_mw[-1],
        weight=kept["weight"].values,
        margin=(median_dbm - served_dbm) / DB_PER_OCTAVE,
        sigma=sigma_db / DB_PER_OCTAVE,
        deviate=deviate,
    )
    if wanted.arrivals is not None and "co_channel_dbm" in kept:
        useful_mw, harmful_mw = (from_db(kept[name].values) for name in ("wanted_dbm", "co_channel_dbm"))
        levels = levels._replace(useful_mw=useful_mw, harmful_mw=harmful_mw)
    for_kernels = (np.array(np.broadcast_to(values, deviate.shape), f32, order="C") for values in levels)
    # A set goes by the event's own number, and a batch may start anywhere.
    first = int(kept["event"][0]) if count else 0
    recorder = Recorder(tally, 0, scenario, wanted, contents, counting)
    recorder.add(EventLevels(*for_kernels), Span(slice(0, len(wanted)), skip=0, end=count, offset=0))
    recorder.finish()
    if contents.sets:
        tally["sets"] = tally["sets"].roll(set=first)
    return emptied(tally, kept["trials"].values[None] > 0) if "trials" in kept else tally
