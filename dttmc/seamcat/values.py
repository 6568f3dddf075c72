"""SEAMCAT's distributions, functions and masks, as a study writes them."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from pydantic import ValidationError

from dttmc.radio.units import Floats
from dttmc.schema import distributions
from dttmc.schema.distributions import MAX_VALUES, Distribution, Extent
from dttmc.seamcat.tree import Node

# A number, or the mapping of a distribution.
Law = float | dict[str, Any]
# A section of the study.
Keys = dict[str, Any]
Rows = list[list[float]]

# SEAMCAT gives a Rayleigh law by its standard deviation, which is this times the scale.
RAYLEIGH_DEVIATION = math.sqrt(2 - math.pi / 2)
# A study's tables cannot repeat an x, so a step rises over this much.
STEP_WIDTH = 1e-6
# Format 49 writes every parameter, whatever the type.
_PARAMETERS = ("constant", "min", "max", "mean", "std-dev", "max-distance", "max-angle", "step", "stepShift")
# The shares at which a law is tabulated. They crowd towards both ends, where the rare events are.
_SHARES = np.sin(np.linspace(0, np.pi / 2, 101)) ** 2


def law(wrapper: Node) -> Law:
    """Return the random quantity that an element holds. One that cannot vary is a number."""
    node = wrapper["distribution"].skip(*_PARAMETERS)
    found = node.choice("type", _BY_TYPE)(node)
    if isinstance(found, dict):
        try:
            low, high, _ = extent(found)
        except ValidationError as error:
            fault = error.errors()[0]["msg"].removeprefix("Value error, ")
            raise node.error(f"has a {next(iter(found))} distribution that is not valid: {fault}") from None
        return low if low == high else found
    return found


def constant(wrapper: Node) -> float:
    """Return a random quantity that a study can only take as one number."""
    found = law(wrapper)
    if isinstance(found, dict):
        raise wrapper.refusal("is a distribution", "Make it a constant in SEAMCAT, import again")
    return found


def _uniform(first: float, last: float) -> Law:
    return first if first == last else {"uniform": sorted([first, last])}


def _gaussian(node: Node) -> Law:
    mean, sigma = node.number("mean"), node.number("std-dev", 0)
    return {"normal": {"mean": mean, "sigma": sigma}} if sigma else mean


def _rayleigh(node: Node) -> Law:
    offset, sigma = node.number("min"), node.number("std-dev", 0) / RAYLEIGH_DEVIATION
    return {"rayleigh": {"sigma": sigma, "offset": offset}} if sigma else offset


def _polar_distance(node: Node) -> Law:
    radius = node.number("max-distance", 0)
    return {"uniform_area": [0.0, radius]} if radius else 0.0


def _stair(node: Node) -> Law:
    steps = sorted(_points(node["user-defined-stair"]), key=lambda point: point[1])
    shares = np.diff([0, *(cumulative for _, cumulative in steps)])
    return {"values": [[value, float(share)] for (value, _), share in zip(steps, shares, strict=True)]}


def _discrete_uniform(node: Node) -> Law:
    low, step = node.number("min"), node.number("step", 1e-9)
    shift = node.number("stepShift") if node.has("stepShift") else step / 2
    # With no shift, both ends of the range are among the values.
    count = int((node.number("max") - low) / step) + (shift == 0)
    edge = low + shift - step / 2
    return {"discrete_uniform": {"min": edge, "max": edge + max(count, 1) * step, "step": step}}


_BY_TYPE: tuple[Callable[[Node], Law], ...] = (
    lambda node: node.number("constant"),
    lambda node: {"cdf": _points(node["user-defined/discretefunction"])},
    lambda node: _uniform(node.number("min"), node.number("max")),
    _gaussian,
    _rayleigh,
    _polar_distance,
    lambda node: _uniform(-node.number("max-angle"), node.number("max-angle")),
    _stair,
    _discrete_uniform,
)


def extent(value: Law) -> Extent:
    """Return the values that can be drawn."""
    return distributions.extent(Distribution.model_validate(value) if isinstance(value, dict) else value)


def scaled(value: Law, factor: float, shift: float = 0.0) -> Law:
    """Return the law of `factor` × the value + `shift`, by the same name where it has one."""
    if factor == 1 and shift == 0:
        return value
    match value:
        case _ if factor == 0:
            return shift
        case {"uniform": [low, high]}:
            return _uniform(factor * low + shift, factor * high + shift)
        case {"normal": {"mean": mean, "sigma": sigma}}:
            return {"normal": {"mean": factor * mean + shift, "sigma": abs(factor) * sigma}}
        case {"rayleigh": {"sigma": sigma, "offset": offset}} if factor > 0:
            return {"rayleigh": {"sigma": factor * sigma, "offset": factor * offset + shift}}
        case {"uniform_area": [inner, outer]} if factor > 0 and shift == 0:
            return {"uniform_area": [factor * inner, factor * outer]}
        case {"cdf": points}:
            return _cdf(factor * np.array(points)[:, 0] + shift, np.array(points)[:, 1])
    return mapped(value, lambda drawn: factor * drawn + shift)


def mapped(value: Law, function: Callable[[Floats], Floats]) -> Law:
    """Return the law of a function of the value, as a table. The function must only rise, or only fall."""
    if not isinstance(value, dict):
        return float(function(np.array(value)))
    distribution = Distribution.model_validate(value)
    if (outcomes := distribution.outcomes) is not None:
        return {"values": np.column_stack([function(outcomes[0]), outcomes[1]]).tolist()}
    knots, shares = distribution.knots()
    results = function(np.interp(_SHARES, shares, knots))
    return float(results[0]) if results[0] == results[-1] else _cdf(results, _SHARES)


def _cdf(values: Floats, shares: Floats) -> Law:
    rising = (values, shares) if values[0] <= values[-1] else (values[::-1], 1 - shares[::-1])
    return {"cdf": np.column_stack(rising).tolist()}


def is_full_circle(angle_deg: Law) -> bool:
    """Return whether every direction is as likely as any other."""
    return isinstance(angle_deg, dict) and "uniform" in angle_deg and np.ptp(angle_deg["uniform"]) % 360 == 0


def bearing(angle_deg: Law) -> Law | str:
    """Return SEAMCAT's angle, anticlockwise from east, as a bearing clockwise from north."""
    if isinstance(angle_deg, dict):
        return "random" if is_full_circle(angle_deg) else scaled(angle_deg, -1, 90)
    return (90 - angle_deg) % 360


def _points(node: Node, tag: str = "point2d", names: str = "xy") -> Rows:
    points = node.all(tag)
    if not 1 <= len(points) <= MAX_VALUES:
        raise node.error(f"has {len(points):,} points. In SEAMCAT, give it from 1 to {MAX_VALUES:,}.")
    return [[point.number(name) for name in names] for point in points]


def curve(node: Node) -> float | Rows:
    """Return the function that an element holds: a number if it is constant, or else rows by rising x."""
    if flat := node.find("ConstantFunction"):
        return flat.number("value")
    rows: Rows = []
    for x, y in sorted(_points(node["discretefunction"]), key=lambda point: point[0]):
        rows.append([max(x, rows[-1][0] + STEP_WIDTH) if rows else x, y])
    return rows


def curve_at(node: Node, function: float | Rows, x: Any) -> Floats:
    """Return a function's values, or refuse the element that it came from if it does not reach them all."""
    if not isinstance(function, list):
        return np.full(np.shape(x), function)
    if np.min(x) < function[0][0] - STEP_WIDTH or np.max(x) > function[-1][0] + STEP_WIDTH:
        raise node.error(f"is needed from {np.min(x):g} to {np.max(x):g}, beyond its ends. Extend it in SEAMCAT.")
    return np.asarray(np.interp(x, *np.transpose(function)))


def mask(node: Node) -> Rows:
    """Return an emission mask, with its reference bandwidths in MHz and no longer in kHz."""
    rows = sorted(_points(node, "point3d", "xyz"), key=lambda point: point[0])
    # A study would mirror a mask that has one side, and SEAMCAT does not.
    if not rows[0][0] < 0 < rows[-1][0] or min(row[2] for row in rows) <= 0:
        raise node.error("must lie on both sides of the carrier, with reference bandwidths above 0. Correct it.")
    return [[offset_mhz, level_db, width_khz / 1000] for offset_mhz, level_db, width_khz in rows]
