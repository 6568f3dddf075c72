"""Whether two expressions differ by a constant factor, in every event."""

import functools
import math

from dttmc.expr.expression import Expr, linear_terms
from dttmc.radio.units import Value

# The operations that pass a positive factor through, with the arguments that must all carry it.
_SCALING = {"maximum": (0, 1), "minimum": (0, 1), "where": (1, 2), "sum": (0,), "largest": (0,)}
# Zero and infinity are themselves times any factor.
ANY = math.nan
_RELATIVE_TOLERANCE = 1e-9


def ratio(new: Value, old: Value) -> float | None:
    """Return the positive k, or `ANY`, for which new = k × old. It is None unless their form shows one."""

    @functools.cache
    def of_values(new: Value, old: Value) -> float | None:
        if not isinstance(new, Expr) and not isinstance(old, Expr):
            return _of_numbers(new, old)
        if not isinstance(new, Expr) or not isinstance(old, Expr):
            return None
        if new is old:
            return 1.0
        if "linear" in (new.op, old.op):
            return of_sums(new, old)
        if (new.op, new.params, new.scope) != (old.op, old.params, old.scope):
            return None
        arg_ratios = [of_values(*pair) for pair in zip(new.args, old.args, strict=True)]
        scaling = _SCALING.get(new.op, ())
        must_be_equal = [arg_ratio for place, arg_ratio in enumerate(arg_ratios) if place not in scaling]
        if common_ratio(1.0, *must_be_equal) is None:
            return None
        return common_ratio(*(arg_ratios[place] for place in scaling)) if scaling else 1.0

    def of_sums(new: Expr, old: Expr) -> float | None:
        new_constant, new_terms = linear_terms(new)
        old_constant, old_terms = linear_terms(old)
        if len(new_terms) != len(old_terms):
            return None
        ratios = [_of_numbers(new_constant, old_constant)]
        for new_term, old_term in zip(new_terms, old_terms, strict=True):
            term_ratio = of_values(new_term, old_term)
            factor_ratio = new_terms[new_term] / old_terms[old_term]
            if term_ratio is None or factor_ratio < 0:
                return None
            ratios.append(factor_ratio * term_ratio)
        return common_ratio(*ratios)

    return of_values(new, old)


def common_ratio(*ratios: float | None) -> float | None:
    """Return the factor that all of these ratios allow, or None if they disagree or one is None."""
    known = [factor for factor in ratios if factor is not None and not math.isnan(factor)]
    if None in ratios or not all(math.isclose(factor, known[0], rel_tol=_RELATIVE_TOLERANCE) for factor in known):
        return None
    return known[0] if known else ANY


def _of_numbers(new: float, old: float) -> float | None:
    if old == 0 or math.isinf(old):
        return ANY if new == old else None
    return float(new / old) if 0 < new / old < math.inf else None
