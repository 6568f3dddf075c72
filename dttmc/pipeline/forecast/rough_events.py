"""A few events in plain NumPy, over a smooth Earth, so that `check` needs no compiled kernel and no terrain."""

import numpy as np

from dttmc.event.event import event_of
from dttmc.event.paths import PathModel
from dttmc.event.pixel_inputs import PixelInputs
from dttmc.expr.expression import Expr, mapped, ordered
from dttmc.expr.reference import ELEMENTWISE
from dttmc.expr.rows import REDUCTIONS, reduced_rows
from dttmc.radio.units import Floats, Value
from dttmc.schema import deployment
from dttmc.schema.scenario import Scenario

# So many of a group's links are drawn, and the sites within so many times the usual distance to the nearest.
_LINKS, _SITES_WITHIN = 24, 3.0
# Each model is called at these distances only.
_TABULATED_KM = np.geomspace(1e-3, 1e3, 100)


def rough_events(scenario: Scenario, pixels: PixelInputs, events: int) -> tuple[Floats, Floats]:
    """Return the interference in mW and the median wanted level, each as (pixel, event)."""
    groups = dict(scenario.interferers)
    for name, sites in deployment.sites_of(scenario).items():
        if not (sites.listed and pixels.geometry):
            continue
        radius_km = _SITES_WITHIN * float(np.median(sites.listed.index.nearest_km(pixels.geometry)))
        most_km = sites.radius_km or groups[name].propagation.reach_km / 2
        radius_km = min(max(radius_km, 2 * sites.min_distance_km), most_km)
        groups[name] = groups[name].model_copy(update={"placement": sites.model_copy(update={"radius_km": radius_km})})
    event = event_of(scenario.model_copy(update={"interferers": groups}), pixels, weighted=False)
    roots = [event.total_mw, event.victim_link.median_dbm]
    reductions = (reduced_rows(expression) for expression in ordered(roots) if expression.op in REDUCTIONS)
    links: dict[str | None, int] = {rows.scope: min(rows.most, _LINKS) for rows in reductions}
    random = np.random.default_rng(0)

    def value(expression: Expr, args: list[Value]) -> Value:
        """Return an expression's values, as (link, pixel, event)."""
        op, count = expression.op, links.get(expression.scope, 1)
        if op == "path":
            return _rough_gain_db(expression.params[0], *args)
        if op in ELEMENTWISE:
            return ELEMENTWISE[op](expression.params, *args)
        if op in ("uniform", "normal"):
            return (random.random if op == "uniform" else random.standard_normal)((count, len(pixels), events))
        if op == "given":
            return expression.params[0].array[:count, :, None]
        if op == "index":
            return np.arange(count)[:, None, None]
        if op in ("sum", "largest"):
            return (np.sum if op == "sum" else np.max)(args[0], axis=0, keepdims=True)
        # Intermodulation is left out.
        return 0.0

    with np.errstate(all="ignore"):
        total_mw, median_dbm = (np.broadcast_to(own, (1, len(pixels), events))[0] for own in mapped(roots, value))
    return total_mw, median_dbm


def _rough_gain_db(path: PathModel, squared_km2: Value, deviate: Value, variance: Value, *varying: Value) -> Floats:
    """Return `reference.path_gain_db`, with whatever else varies held at its median."""
    distances_km = np.clip(_TABULATED_KM, *np.sqrt([np.min(squared_km2), np.max(squared_km2)]))
    curves_db = path.curves_db(distances_km, *(np.full(len(distances_km), np.median(own)) for own in varying))
    median_db, sigma_db = (
        np.interp(np.log(squared_km2), 2 * np.log(distances_km), curve_db + 0 * distances_km) for curve_db in curves_db
    )
    return np.asarray(median_db + deviate * np.sqrt(sigma_db**2 + variance))
