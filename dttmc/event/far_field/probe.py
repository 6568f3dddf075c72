"""What one interferer delivers on average, worked out from the expressions that the engine samples.

A probe is a group whose geometry is left open, as named inputs. Its shadowing is integrated in closed form, and
its other draws by quasi-random points. So antennas, walls, masks and power control need no second description here.
"""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from dttmc.event.far_field.division import Term
from dttmc.event.importance import Proposal
from dttmc.event.interferer import INTERFERENCE, Group
from dttmc.event.placement import Placed, Scene
from dttmc.event.victim import VictimLink
from dttmc.expr.expression import Expr, factored, interned, is_random, ordered
from dttmc.expr.reference import evaluate
from dttmc.radio.units import Floats
from dttmc.schema import deployment
from dttmc.schema.scenario import Scenario

# Normal draws are spread wider than they happen, and weighted, since a level's mean lies in their tail.
_WIDENING = 1.4

# Gives the array for an input, or for a value that is given for each pixel.
Inputs = Callable[[Expr], Floats]


def open_input(name: str, scope: str | None) -> Expr:
    """Return a quantity whose values are supplied when the probe is evaluated."""
    return interned("input", (), (name,), scope)


@dataclass(frozen=True)
class LinkLevels:
    """A link's levels but for constant factors. Cells that differ only in those have equal `LinkLevels`."""

    expressions: tuple[Expr, ...]
    deviate: Expr

    @functools.cached_property
    def draws(self) -> list[Expr]:
        """Return the random numbers besides the shadowing that the levels rest on."""
        drawn = (each for each in ordered(self.expressions) if each.op in ("uniform", "normal"))
        return [each for each in drawn if each is not self.deviate]

    @property
    def shared_draws(self) -> list[Expr]:
        """Return those that are drawn once for all the links of an event."""
        return [each for each in self.draws if each.scope is None]

    def moments(self, inputs: Inputs, points: NDArray[np.int64], held: Mapping[Expr, Floats] | None = None) -> Floats:
        """Return the levels' means and mean squares, as (level, mean or square, …).

        `points` numbers the quasi-random points. The moments are averaged over its last axis, along which the inputs
        must have a length of 1. The draws in `held` have those values.
        """
        values, weight = dict(held or {}), np.ones(())
        for place, draw in enumerate(self.draws):
            if draw in values:
                continue
            values[draw] = quasi_random(points, place)
            if draw.op == "normal":
                standard = ndtri(values[draw])
                values[draw] = _WIDENING * standard
                weight = weight * _WIDENING * np.exp((standard**2 - values[draw] ** 2) / 2)
        values[self.deviate] = np.array([0.0, 1.0]).reshape(2, *[1] * points.ndim)
        found = []
        for level in evaluate(self.expressions, lambda each, *_: values[each] if each in values else inputs(each)):
            median, raised = np.maximum(level * np.ones_like(values[self.deviate]), 1e-140)
            # A log-normal level's mean is exp(σ²/2) above its median, with σ in nepers.
            excess = np.exp(np.log(raised / median) ** 2 / 2)
            mean = median * excess
            found += [np.mean(weight * mean, axis=-1), np.mean(weight * (mean * excess) ** 2, axis=-1)]
        moments = np.array(np.broadcast_arrays(*found))
        return moments.reshape(len(self.expressions), 2, *moments.shape[1:])


def quasi_random(points: NDArray[np.int64], dimension: int) -> Floats:
    """Return one coordinate of these points of a Kronecker sequence, in (0, 1)."""
    return np.asarray((0.5 + points * _steps()[dimension]) % 1).clip(1e-12, 1 - 1e-12)


@functools.cache
def _steps() -> list[float]:
    primes = [number for number in range(2, 400) if all(number % other for other in range(2, number))]
    return [(math.sqrt(5) - 1) / 2, *(math.sqrt(prime) % 1 for prime in primes if prime != 5)]


@dataclass(frozen=True)
class Probe:
    """The level that a link adds to each of `terms` is one of `levels`, times the term's entry in `factors`."""

    levels: LinkLevels
    terms: tuple[Term, ...]
    factors: Mapping[str, float]

    @classmethod
    def of(cls, scenario: Scenario, name: str, victim_link: VictimLink, placed: Placed) -> "Probe":
        """Return the probe of a group whose links are `placed` anywhere within the model's range."""
        keys = scenario.interferers[name]
        spread = replace(deployment.spread(scenario, keys), outer_km=keys.propagation.reach_km)
        group = Group(Scene(scenario, victim_link, Proposal()), name, spread, lambda _scene, _is_shadowed: placed)
        at_full_power = group.terms(group.full_dbm)
        places: dict[Expr, int] = {}
        terms, factors = [], {}
        for term, level in group.terms(group.power_dbm).items():
            if not is_random(level):
                continue  # A group that counts only by overload has no interference.
            factors[term], rest = factored(level)
            place, full_place, most_load = places.setdefault(rest, len(places)), None, None
            if keys.mobility == "fixed" and (spread.on_share < 1 or at_full_power[term] is not level):
                full_place = places.setdefault(factored(at_full_power[term])[1], len(places))
            if term != INTERFERENCE:
                # Rounded up, so that the cells of a sweep of power mostly share their division.
                most_load = 100.0 ** math.ceil(math.log(factors[term], 100))
            terms.append(Term(term, place, full_place, most_load))
        return cls(LinkLevels(tuple(places), group.deviate), tuple(terms), factors)
