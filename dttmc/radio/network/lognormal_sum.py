"""The distribution of a sum of log-normal terms of either sign, with no assumption about its shape.

The characteristic function φ(ω) of a sum of independent terms is the product of theirs, and Gil-Pelaez's formula turns
it back into a probability:

    P(sum > x) = 1/π ∫ [Im φ(ω) cos ωx + (1 − Re φ(ω)) sin ωx] d ln ω

Against ln ω, φ is smooth and a term's size only shifts it. So each term is a row of one table, and the integral is a
weighted sum over a few hundred values. The cosine and the sine swing ever faster against ln ω, so the weights are those
two less the swings that φ is too smooth to follow. A log-normal factor on the whole sum only smooths them further.
"""

import functools
import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.special import erf, loggamma

from dttmc.radio.network.arrivals import Shadowing
from dttmc.radio.units import Floats

# Terms up to this size can be taken. The unit is the least level that is asked about.
LARGEST_TERM = 1e9
# Below this spread of a term's own, the table would be too long.
LEAST_OWN_DB = 1.0

_NEPERS_PER_DB = math.log(10) / 10
_SMALLEST_TERM = 1e-9
# A step of ln ω is the terms' own spread over this, which follows the narrower sum of a dozen equal ones too.
_STEPS_PER_SIGMA = 5.5
# A term's size is rounded to this part of a step: 0.004 dB where σ is 5.5 dB.
_PHASES = 256
# The weights lose their fast swings over a band of this share of the fastest that the steps can show.
_ROLL_OFF = 1 / 8
# The rows that fit in the processor's cache.
_VALUES_AT_ONCE = 16_000

Complexes = NDArray[np.complex128]


class LognormalSum:
    """The chance that a sum of terms exceeds each of `levels`, for any sizes of the terms.

    The levels start at 1 and rise in equal ratios. The chances are within about 10⁻⁸, once the sizes are rounded.
    """

    def __init__(self, shadowing: Shadowing, top_level: float) -> None:
        own, common = _NEPERS_PER_DB * shadowing.own_db, _NEPERS_PER_DB * shadowing.common_db
        self._step = step = min(own, 1.3) / _STEPS_PER_SIGMA
        self.levels = np.exp(step * np.arange(math.ceil(math.log(top_level) / step) + 1))
        # In steps of ln ω: from where φ of the largest term is a straight line, to where the weights have died out.
        fastest = math.pi / step
        first = -math.ceil((math.log(LARGEST_TERM) + 5 * own + 1) / step)
        count = math.ceil((math.log(fastest) + 9 / (_ROLL_OFF * fastest) + 6 * common) / step) - first
        self._weights = _weights(step, first, count, len(self.levels), common)
        self._least = math.floor(math.log(_SMALLEST_TERM) / step)
        shifts = math.ceil(math.log(LARGEST_TERM) / step) + 1 - self._least
        table = _characteristic(own, step, first + self._least, count + shifts)
        # As (sign, phase, shift, ω).
        self._rows = sliding_window_view(np.array([table, table.conj()]), count, axis=-1)

    def above(self, terms: Floats, level_count: int | None = None) -> Floats:
        """Return the chances at the first so many levels, as (sum, level). `terms` is the medians, as (sum, term)."""
        weights = np.ascontiguousarray(self._weights[:, :level_count])
        places = np.log(np.maximum(np.abs(terms), _SMALLEST_TERM)) / self._step - self._least
        shifts, phases = np.divmod(np.rint(places.T * _PHASES).astype(np.intp), _PHASES)
        signs = (terms.T < 0).astype(np.intp)
        chances = np.empty((len(terms), weights.shape[1]))
        size = max(_VALUES_AT_ONCE // self._rows.shape[-1], 16)
        for start in range(0, len(terms), size):
            part = slice(start, start + size)
            rows = (self._rows[index] for index in zip(signs[:, part], phases[:, part], shifts[:, part], strict=True))
            product = next(rows)
            for row in rows:
                product *= row
            product -= 1
            chances[part] = product.view(float) @ weights
        return chances


lognormal_sum = functools.lru_cache(maxsize=8)(LognormalSum)


def _characteristic(sigma: float, step: float, first: int, count: int) -> Complexes:
    """Return E exp(i exp(t + σ z)) as (phase, step), for t from `first` steps on. σ is in nepers."""
    from scipy.interpolate import make_interp_spline

    # Off the real axis the integral is the same, and its integrand dies out in place of swinging.
    dz = 0.1 / max(sigma, 1)
    z = np.arange(-9, 9, dz) + 1j * min(math.pi / 2 / sigma, 2.0)
    t = step * np.arange(first - 2, first + count + 2, 0.5)
    less_one = np.expm1(1j * np.exp(t[:, None] + sigma * z)) @ (np.exp(-(z**2) / 2) * dz / math.sqrt(2 * math.pi))
    phases = np.arange(_PHASES)[:, None] / _PHASES
    return np.asarray(1 + make_interp_spline(t, less_one, k=7)(step * (first + np.arange(count) + phases)))


def _weights(step: float, first: int, count: int, level_count: int, common: float) -> Floats:
    """Return what takes the real and the imaginary parts of φ − 1, in turn, to the chances: (2 × ω, level).

    The smoothed cosine and sine come from their Mellin transforms, Γ(s) cos(πs/2) and Γ(s) sin(πs/2), on Re s = 1/2.
    """
    fastest, dk = math.pi / step, 0.04
    s = 0.5 + 1j * np.arange(dk / 2, (1 + 7 * _ROLL_OFF) * fastest, dk)
    passed = sum(erf((1 + sign * 1j * s / fastest) / _ROLL_OFF) for sign in (-1, 1)) / 2 * np.exp((common * s) ** 2 / 2)
    up, down = (np.exp(loggamma(s) + sign * 0.5j * math.pi * s) for sign in (1, -1))
    # Below the first ω, Im φ is in proportion to ω. Those steps are summed too, and put on the first.
    further = math.ceil(12 / step)
    ln_omega_x = step * np.arange(first - further, first + count + level_count - 1)
    transforms = np.column_stack([(down - up) / 2j, (up + down) / 2]) * passed[:, None]
    minus_sine_and_cosine = (np.exp(-np.outer(ln_omega_x, s)) @ transforms).real * dk / math.pi
    weights = step / math.pi * sliding_window_view(minus_sine_and_cosine, level_count, axis=0)
    weights[further, 1] += np.exp(-step * np.arange(further, 0, -1)) @ weights[:further, 1]
    return np.asarray(weights[further:].reshape(2 * count, level_count))
