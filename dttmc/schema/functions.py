"""A user's Python function in a study: the copy that is kept of it, and how it is called on arrays.

The study holds only the function's stand-in. Its digest covers the code and the values that the function uses, so
whatever is stored under one stand-in holds for every function that has it.
"""

import collections
import contextlib
import functools
import inspect
import pickle
import re
import secrets
import weakref
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from dttmc.errors import InputError
from dttmc.radio.units import Floats
from dttmc.schema.stand_ins import stand_in_label

LABEL_START = "function "
_MOST_RECENT = 32
# What a model or a pattern is called with, each with the other names that people give to it.
_ARGUMENTS = {
    "distance_km": r"(d|dist|distance)(_?k?m)?",
    "frequency_mhz": r"(f|fc|freq|frequency)(_?[kmg]?hz)?",
    "tx_height_m": r"((h|height)_?(t|te|tx|b|bs|1)|(tx|transmitter|bs|base)_?(h|height))(_m)?",
    "rx_height_m": r"((h|height)_?(r|re|rx|m|ms|2)|(rx|receiver|ms|mobile)_?(h|height))(_m)?",
    "azimuth_deg": r"(az|azimuth|phi)(_deg|_rad)?",
    "elevation_deg": r"(el|elev|elevation|theta)(_deg|_rad)?",
    "off_axis_deg": r"off_?axis(_deg|_rad)?",
}
# The rest of a refusal of a stand-in that was written as text.
ONLY_A_NAME = "is only the name that a store gives to a Python function. Give the function itself, from Python."


class UnpackedFunction(NamedTuple):
    """A function, its signature with the annotations evaluated, and its attribute `limits`."""

    call: Callable[..., Any]
    signature: inspect.Signature
    limits: Any


def inspect_function(function: Callable[..., Any]) -> UnpackedFunction:
    """Return a function with its signature and limits. A partial has those of its function, less what it fixes."""
    limits = getattr(function, "limits", {})
    if isinstance(function, np.vectorize):
        # It hides the signature, and `call_elementwise` does its work.
        function = function.pyfunc
    signature = inspect.signature(function, eval_str=True)
    if isinstance(function, functools.partial):
        fixed = function.keywords.keys() & _ARGUMENTS.keys()
        kept = [parameter for name, parameter in signature.parameters.items() if name not in fixed]
        signature = signature.replace(parameters=kept)
        limits = limits or getattr(function.func, "limits", {})
    return UnpackedFunction(function, signature, limits)


def check_names(function: UnpackedFunction, arguments: Collection[str]) -> None:
    """Raise ValueError if a parameter looks like one of `arguments` by another name, and would keep its default."""
    parameters = function.signature.parameters
    fixed = function.call.keywords if isinstance(function.call, functools.partial) else {}
    for name, parameter in parameters.items():
        if parameter.default is parameter.empty or name in fixed:
            continue
        for argument in arguments:
            if argument not in parameters and re.fullmatch(_ARGUMENTS[argument], name, re.IGNORECASE):
                raise ValueError(
                    f"its parameter {name} would stay {parameter.default!r}, whatever the study's {argument} is. "
                    f"Name it {argument}, or if it is something else, give it a name that says so"
                )


@dataclass(frozen=True)
class PythonFunction:
    """A function as it was when its study was loaded. `packed` is the pickle of an `UnpackedFunction`.

    It goes to the workers with the job, and never into a store.
    """

    stand_in: str
    packed: bytes = field(repr=False, compare=False)

    @functools.cached_property
    def unpacked(self) -> UnpackedFunction:
        """Return the copy that this process calls."""
        return self.unpack()

    def unpack(self) -> UnpackedFunction:
        """Return a new copy of the function."""
        try:
            unpacked: UnpackedFunction = pickle.loads(self.packed)
        except Exception as error:
            raise InputError(
                f"{self.stand_in} cannot be rebuilt: {type(error).__name__}: {error}. Install the same Python, and "
                "the packages that it uses, on the workers too."
            ) from error
        return unpacked

    def __reduce__(self) -> tuple[Any, ...]:
        return _received, (self.stand_in, self.packed)


# A function is known while a study holds it. The latest are held here too, for a reanalysis of their results.
_known = weakref.WeakValueDictionary[str, PythonFunction]()
_recent = collections.deque[PythonFunction](maxlen=_MOST_RECENT)
_occasions = weakref.WeakKeyDictionary[PythonFunction, str]()


def remember(function: PythonFunction) -> PythonFunction:
    """Make a function known by its stand-in, and return the one that is known by it."""
    function = _known.setdefault(function.stand_in, function)
    if function not in _recent:
        _recent.append(function)
    return function


def given_anew(function: PythonFunction) -> PythonFunction:
    """Remember a function that the user has just given, so that nothing is reused which was cached for it before.

    A file that it reads may have changed in a way that its digest misses.
    """
    function = remember(function)
    _occasions[function] = secrets.token_hex(8)
    return function


def occasion_of(function: PythonFunction) -> str | None:
    """Return a token that is new each time that the user gives a function."""
    return _occasions.get(function)


def _received(stand_in: str, packed: bytes) -> PythonFunction:
    return remember(PythonFunction(stand_in, packed))


def known_function(stand_in: str) -> PythonFunction | None:
    """Return the function of a stand-in, or None if this process has not been given it."""
    return _known.get(stand_in)


def is_function(value: Any) -> bool:
    """Return whether a value is the stand-in of a function."""
    return (stand_in_label(value) or "").startswith(LABEL_START)


def absent_function(stand_in: str) -> InputError:
    """Return the error for a call of a function that only a store names."""
    return InputError(
        f"This needs to call {stand_in}, and a store holds no code. In Python, first give the same function to "
        "dttmc.load_study, in the study that was run."
    )


def _real(returned: Any) -> Floats:
    """Return what a function returned as floats, with NaN where it is masked."""
    if returned is None:
        raise TypeError("it returns nothing")
    if np.iscomplexobj(returned):
        raise TypeError("it returns complex numbers, and must return dB")
    if isinstance(returned, np.ma.MaskedArray):
        returned = np.where(returned.mask, np.nan, returned.data)
    return np.asarray(returned, float)


@np.errstate(all="ignore")
def call_elementwise(function: Callable[..., Any], arguments: Mapping[str, Floats]) -> Floats:
    """Return the function's value for each element of the arguments, which are flat arrays of one length.

    It is given whole arrays if it takes them. One that was written for numbers gets one element at a time.
    """
    size = len(next(iter(arguments.values())))
    if not size:
        return np.zeros(0)

    def one_by_one(indices: Any) -> Floats:
        values = [function(**{name: array[index] for name, array in arguments.items()}) for index in indices]
        if any(isinstance(value, tuple) or np.size(value) != 1 for value in values):
            raise TypeError("it returns several values, and must return only one, in dB")
        return np.concatenate([_real(value).ravel() for value in values])

    # An array of one element can pass for a number, so the function is given two at least.
    length = max(size, 2)
    try:
        values = function(**{name: np.resize(array, length) for name, array in arguments.items()})
        values = np.broadcast_to(_real(values), length)[:size]
    except (TypeError, ValueError):
        return one_by_one(range(size))
    # Code for numbers may take arrays and mix their elements, as np.mean([a, b]) does. Code for arrays may raise here.
    is_mixing = False
    with contextlib.suppress(Exception):
        tried = [0, size // 2, size - 1]
        is_mixing = not np.allclose(values[tried], one_by_one(tried), rtol=1e-6, atol=1e-6, equal_nan=True)
    return one_by_one(range(size)) if is_mixing else values
