"""Whether two expressions differ by a constant factor, in every event."""

import functools
import math

from dttmc.expr.expression import Expr
from dttmc.radio.units import Value

# The operations that pass a positive factor through, with the arguments that must all carry it.
_SCALING = {"maximum": (0, 1), "minimum": (0, 1), "where": (1, 2), "sum": (0,), "largest": (0,)}
# Zero and infinity are themselves times any factor.
ANY = math.nan
_CLOSE = 1e-9


def ratio(new: Value, old: Value) -> float | None:
    """The positive k, or `ANY`, for which new = k × old. None if there is none, or none that their form shows."""

    @functools.cache
    def of(new: Value, old: Value) -> float | None:
        if not isinstance(new, Expr) or not isinstance(old, Expr):
            return None if isinstance(new, Expr) or isinstance(old, Expr) else _of_numbers(new, old)
        if new is old:
            return 1.0
        if "linear" in (new.op, old.op):
            (first, mine), (second, theirs) = _terms(new), _terms(old)
            if len(mine) != len(theirs):
                return None
            factors = [_of_numbers(first, second)]
            for (a, x), (b, y) in zip(mine, theirs, strict=True):
                inner = of(x, y)
                factors.append(None if inner is None or a / b < 0 else a / b * inner)
            return common(*factors)
        if (new.op, new.params, new.scope) != (old.op, old.params, old.scope):
            return None
        inner_ratios = [of(*pair) for pair in zip(new.args, old.args, strict=True)]
        scaling = _SCALING.get(new.op, ())
        if common(1.0, *(each for place, each in enumerate(inner_ratios) if place not in scaling)) is None:
            return None
        return common(*(inner_ratios[place] for place in scaling)) if scaling else 1.0

    return of(new, old)


def common(*ratios: float | None) -> float | None:
    """The factor that all of these have."""
    known = [each for each in ratios if each is not None and not math.isnan(each)]
    if None in ratios or not all(math.isclose(each, known[0], rel_tol=_CLOSE) for each in known):
        return None
    return known[0] if known else ANY


def _of_numbers(new: float, old: float) -> float | None:
    if old == 0 or math.isinf(old):
        return ANY if new == old else None
    return float(new / old) if 0 < new / old < math.inf else None


def _terms(value: Expr) -> tuple[float, list[tuple[float, Expr]]]:
    if value.op == "linear":
        return value.params[0], list(zip(value.params[1:], value.args, strict=True))
    return 0.0, [(1.0, value)]
