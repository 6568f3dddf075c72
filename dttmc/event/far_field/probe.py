"""What one interferer delivers on average, worked out from the expressions that the engine samples.

A probe is a group whose geometry is left open, as named inputs. Its shadowing is integrated in closed form, and
its other draws by quasi-random points. So antennas, walls, masks and power control need no second description here.
"""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from dttmc.event.far_field.division import LEAST_LEVEL, Term
from dttmc.event.interferer import INTERFERENCE, Group
from dttmc.event.scene import Placed
from dttmc.event.victim import VictimLink
from dttmc.expr.expression import Expr, factored, is_random, ordered
from dttmc.expr.reference import evaluate
from dttmc.radio.units import Floats
from dttmc.schema import deployment
from dttmc.schema.scenario import Scenario

# Normal draws are spread wider than they happen, and weighted, since a level's mean lies in their tail.
_WIDENING = 1.4
# An overload's factor is rounded up to a power of this, so that the cells of a sweep of power mostly share a division.
_LOAD_STEP = 100.0

# Gives the array for an open input, or for a value that is given for each pixel.
InputValues = Callable[[Expr], Floats]


@dataclass(frozen=True)
class LinkLevels:
    """A link's levels but for constant factors, and the draw of its shadowing.

    Cells that differ only in those factors have equal `LinkLevels`, and so share what is worked out from them.
    """

    expressions: tuple[Expr, ...]
    deviate: Expr

    @functools.cached_property
    def draws(self) -> list[Expr]:
        """Return the random numbers besides the shadowing that the levels rest on."""
        draws = (expression for expression in ordered(self.expressions) if expression.op in ("uniform", "normal"))
        return [draw for draw in draws if draw is not self.deviate]

    @property
    def shared_draws(self) -> list[Expr]:
        """Return the draws that are made once for all the links of an event."""
        return [draw for draw in self.draws if draw.scope is None]

    def moments(
        self, inputs: InputValues, points: NDArray[np.int64], held: Mapping[Expr, Floats] | None = None
    ) -> Floats:
        """Return the levels' means and mean squares, as (level, mean or square, …).

        `points` numbers the quasi-random points. The moments are averaged over its last axis, along which the inputs
        must have a length of 1. The draws in `held` have those values.
        """
        values, weight = self._draws_at(points, held or {})
        # Each level is worked out at its median, and one σ above.
        values[self.deviate] = np.array([0.0, 1.0]).reshape(2, *[1] * points.ndim)
        by_level = []
        for level in evaluate(self.expressions, lambda leaf, *_: values[leaf] if leaf in values else inputs(leaf)):
            median, raised = np.maximum(level * np.ones_like(values[self.deviate]), LEAST_LEVEL)
            # A log-normal level's mean is exp(σ²/2) above its median, with σ in nepers.
            excess = np.exp(np.log(raised / median) ** 2 / 2)
            mean = median * excess
            by_level += [np.mean(weight * mean, axis=-1), np.mean(weight * (mean * excess) ** 2, axis=-1)]
        moments = np.array(np.broadcast_arrays(*by_level))
        return moments.reshape(len(self.expressions), 2, *moments.shape[1:])

    def _draws_at(self, points: NDArray[np.int64], held: Mapping[Expr, Floats]) -> tuple[dict[Expr, Floats], Floats]:
        """Return each draw's values at the quasi-random points, and the points' weights."""
        values, weight = dict(held), np.ones(())
        for dimension, draw in enumerate(self.draws):
            if draw in held:
                continue
            values[draw] = _quasi_random(points, dimension)
            if draw.op == "normal":
                standard = ndtri(values[draw])
                values[draw] = _WIDENING * standard
                weight = weight * _WIDENING * np.exp((standard**2 - values[draw] ** 2) / 2)
        return values, weight


def _quasi_random(points: NDArray[np.int64], dimension: int) -> Floats:
    """Return one coordinate of these points of a Kronecker sequence, in (0, 1)."""
    return np.asarray((0.5 + points * _kronecker_steps()[dimension]) % 1).clip(1e-12, 1 - 1e-12)


@functools.cache
def _kronecker_steps() -> list[float]:
    """Return an irrational step for each dimension: the golden ratio's, and then the roots of the other primes."""
    primes = [number for number in range(2, 400) if all(number % other for other in range(2, number))]
    return [(math.sqrt(5) - 1) / 2, *(math.sqrt(prime) % 1 for prime in primes if prime != 5)]


@dataclass(frozen=True)
class Probe:
    """What one link of a group adds to each of `terms`: one of `levels`, times the term's entry in `factors`."""

    levels: LinkLevels
    terms: tuple[Term, ...]
    factors: Mapping[str, float]


def probe_of(scenario: Scenario, name: str, victim_link: VictimLink, placed: Placed) -> Probe:
    """Return the probe of a group whose one link is `placed` anywhere within the model's range."""
    keys = scenario.interferers[name]
    group = Group.alone(scenario, name, victim_link, placed)
    at_full_power, at_actual_power = (group.terms_in(scenario, dbm) for dbm in (group.full_dbm, group.power_dbm))
    levels: list[Expr] = []

    def index_of(level: Expr) -> int:
        if level not in levels:
            levels.append(level)
        return levels.index(level)

    terms, factors = [], {}
    for term, value in at_actual_power.items():
        if not is_random(value):
            continue  # A group that counts only by overload has no interference.
        factors[term], level = factored(value)
        index = index_of(level)
        full_index = most_load = None
        if keys.mobility == "fixed" and (
            deployment.spread(scenario, keys).on_share < 1 or at_full_power[term] is not value
        ):
            _, full_level = factored(at_full_power[term])
            full_index = index_of(full_level)
        if not term.endswith(INTERFERENCE):
            most_load = _LOAD_STEP ** math.ceil(math.log(factors[term], _LOAD_STEP))
        terms.append(Term(term, index, full_index, most_load))
    return Probe(LinkLevels(tuple(levels), group.deviate), tuple(terms), factors)
