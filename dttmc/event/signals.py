"""The TV signals of a network in one event, each with its own shadowing."""

import numpy as np

from dttmc.event.draw_keys import MAST, Quantity
from dttmc.event.draws import Draws
from dttmc.event.victim import WANTED_DEVIATE, VictimLink
from dttmc.expr.rows import per_pixel
from dttmc.radio.network.arrivals import Arrivals, Shadowing
from dttmc.radio.units import Value, from_db
from dttmc.schema.scenario import Scenario


def drawn_signals_mw(scenario: Scenario, victim_link: VictimLink, arrivals: Arrivals) -> tuple[Value, Value]:
    """Return the sum of the useful powers, and that of the harmful ones. A mast has the same draw on every channel."""
    shadowing, end = Shadowing(victim_link.sigma_db, scenario.wanted.correlation), victim_link.end
    sums: list[Value] = [0.0, 0.0]
    powers_mw = arrivals.powers_mw()
    for mast in np.unique(arrivals.mast[arrivals.mast >= 0]).tolist():
        gain = shadowing.gains(WANTED_DEVIATE, Draws(MAST.format(mast)).normal(Quantity.WANTED_DEVIATE))
        for index, power_mw in enumerate(powers_mw):
            from_mast_mw = (power_mw * (arrivals.mast == mast)).sum(axis=1)
            if from_mast_mw.any():
                sums[index] = sums[index] + per_pixel(from_mast_mw) * gain
    # A map's levels are those indoors only if every receiver is.
    wall = from_db(-end.wall_db) if end.indoor and end.indoor.share < 1 else 1.0
    return sums[0] * wall, sums[1] * wall
