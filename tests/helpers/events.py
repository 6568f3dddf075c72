"""A cell's events as the engine draws them, and small studies whose budgets can be added up by hand."""

import copy
from dataclasses import replace

import numpy as np
import sampling

from dttmc.engine.trace import Trace
from dttmc.event.event import event_of
from dttmc.event.link_lines import lines_of
from dttmc.event.pixel_inputs import PixelInputs
from dttmc.event.victim import WANTED_DEVIATE
from dttmc.event.wanted import wanted_distribution
from dttmc.tally.sets import ERRORS

# It is served above -80 dBm.
VICTIM = {"frequency_mhz": 690, "bandwidth_mhz": 8, "noise_dbm": -100, "threshold_db": 20, "height_m": 10}
WANTED = {"median_dbm": -70, "sigma_db": 5.5}
# It arrives at -100 dBm, in the victim's channel.
SOURCE = {
    "mobility": "moving",
    "frequency_mhz": 690,
    "bandwidth_mhz": 8,
    "power_dbm": 0,
    "height_m": 10,
    "placement": {"kind": "relative", "distance_km": 1, "azimuth_deg": 0},
    "propagation": {"model": "constant", "loss_db": 100},
}
FREE_SPACE = {"model": "free_space"}
SECTOR = {"gain_dbi": 15, "pattern": "f1336", "beamwidth_deg": 65}


def study(victim=(), wanted=WANTED, groups=None, settings=(), **source):
    """One group, `source`, with these keys changed, unless `groups` replaces it. A key that is None is left out."""
    groups = {"source": source} if groups is None else groups
    data = {"seed": 1, "trials": 20_000, "victim": _given(VICTIM | dict(victim)), "wanted": wanted, **dict(settings)}
    return copy.deepcopy(data | {"interferers": {name: _given(SOURCE | keys) for name, keys in groups.items()}})


def _given(keys):
    return {name: value for name, value in keys.items() if value is not None}


def at(distance_km, azimuth_deg=0, **keys):
    return {"kind": "relative", "distance_km": distance_km, "azimuth_deg": azimuth_deg} | keys


def constant(loss_db, sigma_db=0):
    return {"model": "constant", "loss_db": loss_db, "sigma_db": sigma_db}


def free_space_db(distance_km, frequency_mhz=690):
    return 32.4 + 20 * np.log10(distance_km * frequency_mhz)


def power_sum_db(*levels_db):
    return 10 * np.log10(sum(10 ** (np.asarray(level) / 10) for level in levels_db))


def _traced(values, blocks):
    trace = Trace(values, seed=1)
    each_block = [trace.of_block(block) for block in range(blocks)]
    return [np.concatenate(column, axis=-1) for column in zip(*each_block, strict=True)]


def links(cell, *names, group="source", blocks=1):
    """These lines of `dttmc explain`, each as (link, event). A block is 4,096 events."""
    (own,) = (each for each in event_of(cell, weighted=False).groups if each.name == group)
    rows = own.rows.exactly(group, own.rows.most)
    found = _traced([rows.kept(lines_of(own)[name]) for name in names], blocks)
    return found if len(names) > 1 else found[0]


def wanted_lines(cell, *names, blocks=1):
    """Likewise of the victim's link, as (event). `level_dbm` is the wanted level."""
    victim_link = event_of(cell, weighted=False).victim_link
    lines = victim_link.lines | {"level_dbm": victim_link.median_dbm + victim_link.sigma_db * WANTED_DEVIATE}
    found = _traced([lines[name] for name in names], blocks)
    return found if len(names) > 1 else found[0]


def interference_dbm(cell, blocks=1):
    (total_mw,) = _traced([event_of(cell, weighted=False).total_mw], blocks)
    with np.errstate(divide="ignore"):
        return 10 * np.log10(total_mw)


def estimate(cell, trials, mode="own", seed=1):
    """The results of a lone pixel. `mode` is that of `sampling.tally_of`."""
    distribution = wanted_distribution(cell)
    pixel = PixelInputs.at_levels([distribution.median_dbm])
    share = distribution.location_probability(pixel.wanted_dbm)
    coverage = replace(pixel, location_probability=share, is_edge=pixel.is_covered)
    results = sampling.pixel_results(cell, coverage, trials, seed, mode, "fine" if mode == "shared" else None)
    return {name: values.item() for name, values in results.items() if not name.endswith(ERRORS)}


def half_width(result):
    return (result["p_i_high"] - result["p_i_low"]) / 2


def is_sample_of(values, cdf):
    """By Kolmogorov's statistic, which a true sample exceeds once in 10,000."""
    shares = cdf(np.sort(np.ravel(values)))
    steps = (np.arange(shares.size) + 0.5) / shares.size
    return np.abs(shares - steps).max() < 2.23 / np.sqrt(shares.size)


def is_share(flags, expected):
    """Within four standard errors."""
    return abs(np.mean(flags) - expected) <= 4 * np.sqrt(expected * (1 - expected) / np.size(flags))
