"""Results that sampling adds no error to."""

import numpy as np

from dttmc.analysis.scoring.estimates import ARITHMETIC_ERROR, BOUNDS, FOR_TOTALS, Results
from dttmc.event.event import event_of
from dttmc.event.pixel_inputs import PixelInputs
from dttmc.event.wanted import wanted_distribution
from dttmc.expr.expression import is_random, ordered
from dttmc.geo.nearby import PixelGeometry
from dttmc.schema import deployment
from dttmc.schema.scenario import Scenario
from dttmc.study.inputs.sites.sketch import with_sketched_sites
from dttmc.tally.interval import FEW_EVENTS
from dttmc.tally.sets import ERRORS, SETS

# Stands for any pixel of a map, so that nothing which depends on the pixel is taken for a constant.
ANY_PIXEL = PixelInputs.at_levels([0.0], geometry=PixelGeometry(np.zeros(1), np.zeros(1)))


def is_exact(scenario: Scenario, *, counting: bool, on_grid: bool) -> bool:
    """Return whether every event of a pixel has the same score, so that one event tells p_I."""
    if on_grid and deployment.sites_of(scenario):
        # The victim's place within its pixel is drawn.
        return False
    interference_mw = event_of(with_sketched_sites(scenario), ANY_PIXEL, weighted=False).total_mw
    if any(node.op in ("uniform", "normal") for node in ordered([interference_mw])):
        return False
    receiver, distribution = scenario.victim.receiver, wanted_distribution(scenario)
    is_silent = not is_random(interference_mw) and interference_mw == 0
    if not receiver.filter_loss_db and (is_silent or not (receiver.uses_wanted or scenario.has_arrivals)):
        return True
    return not distribution.is_drawn and (not counting or distribution.sigma_db == 0)


def without_error(results: Results) -> Results:
    """Return the results of an exact cell, with bounds that allow for single precision and for nothing else.

    A probability of 0 or 1 is then its own bounds.
    """
    exact = {name: values for name, values in results.items() if not name.endswith(FOR_TOTALS)}
    for name in [name for name in exact if name.endswith(ERRORS)]:
        exact[name] = np.zeros_like(results[name])
        exact[name][:, SETS:] = results[name][:, SETS:]
    for name in ("p_i", "p_d", "p_d_household", "p_k"):
        if name in exact:
            value, low, high = (exact[name + suffix] for suffix in BOUNDS)
            error = ARITHMETIC_ERROR * value * (1 - value)
            # Otherwise the interval allows for events that were not drawn, and here there are no others.
            is_tight = (error > 0) & (exact["effective_events"] >= FEW_EVENTS)
            exact[f"{name}_low"] = np.where(is_tight, low, value - error)
            exact[f"{name}_high"] = np.where(is_tight, high, value + error)
    return exact
