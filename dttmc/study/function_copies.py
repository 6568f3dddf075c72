"""Copying a user's function, and making the digest that tells it from every other.

The copy includes the values and the helpers that the function uses, from a script, a notebook or any module of the
user's own. Installed packages are referred to by name. So the workers need nothing installed for it, and nothing that
the user changes afterwards reaches the study.
"""

import contextlib
import dis
import functools
import hashlib
import io
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from dttmc.radio.units import Floats
from dttmc.schema import pattern_function
from dttmc.schema.functions import (
    LABEL_START,
    PythonFunction,
    UnpackedFunction,
    call_elementwise,
    given_anew,
    inspect_function,
)
from dttmc.schema.propagation import plugin
from dttmc.schema.stand_ins import stand_in_for

_CACHED_FUNCTION = type(functools.cache(len))
# Where a function is tried, for its digest. Each argument has its own order, so that they do not rise together.
_TRIED_AT = {
    "distance_km": (0.003, 0.02, 0.11, 0.6, 2.3, 9.0, 41.0, 170.0),
    "frequency_mhz": (690.0, 200.0, 810.0, 480.0, 700.0, 600.0, 2100.0, 550.0),
    "tx_height_m": (1.5, 30.0, 10.0, 2.0, 50.0, 20.0, 300.0, 150.0),
    "rx_height_m": (10.0, 1.5, 3.0, 10.0, 1.5, 12.0, 10.0, 5.0),
    "azimuth_deg": (0.0, 7.0, -19.0, 33.0, -58.0, 91.0, -137.0, 180.0),
    "elevation_deg": (0.0, -3.0, 1.0, -11.0, 6.0, -47.0, 24.0, 0.0),
    "off_axis_deg": (0.0, 7.6, 19.0, 34.6, 58.2, 90.7, 131.9, 180.0),
}
# Machines may differ in the last bits of a result.
_TRIED_DECIMALS = 5
_SAME_DB = 1e-3


class UnusableFunction(Exception):
    """A function that a study cannot take. The text goes on from the name of its key."""


def copy_function(function: Callable[..., Any], *, is_pattern: bool) -> PythonFunction:
    """Return the function as it is now, under its stand-in. That of an antenna's pattern also lists its arguments."""
    try:
        original = inspect_function(function)
    except Exception as error:
        raise UnusableFunction(
            f"is a function whose parameters cannot be read: {type(error).__name__}: {error}. Wrap it in a lambda."
        ) from error
    stream = io.BytesIO()
    pickler = _OwnCodePickler(stream)
    try:
        pickler.dump(original)
        digest = _Digester(pickler).digest(tuple(original))
    except Exception as error:
        raise UnusableFunction(
            f"is a function that cannot be copied for the workers: {type(error).__name__}: {error}. Open files, "
            "locks and compiled libraries inside the function, or install the function as a package."
        ) from error
    label = LABEL_START + _name_of(function)
    if is_pattern:
        label += f"({', '.join(name for name in pattern_function.ARGUMENTS if name in original.signature.parameters)})"

    # Its values also show what its code does not, such as the content of a file that it reads.
    trial_copy = PythonFunction(f"<{label}>", stream.getvalue()).unpack()
    values = _tried_values(trial_copy)
    if not np.array_equal(values, _tried_values(trial_copy), equal_nan=True):
        raise UnusableFunction(
            "is a function that gives other values each time. It must draw nothing: for shadowing, give sigma_db."
        )
    if not isinstance(function, np.vectorize) and _mixes_elements(trial_copy, values):
        raise UnusableFunction(
            "is a function whose value for one element of an array depends on the others, as with gain - gain.max() "
            "or a seeded draw. Use a constant there. If it is written for single numbers, wrap it in np.vectorize."
        )
    stand_in = stand_in_for(label, hashlib.sha256(digest + repr(values.tolist()).encode()).hexdigest())
    copy = PythonFunction(stand_in, stream.getvalue())
    check = pattern_function.check_signature if is_pattern else plugin.check_function
    try:
        check(copy)
    except (TypeError, ValueError, NameError) as error:
        raise UnusableFunction(f"is a function that cannot be used: {error}. Correct it.") from error
    return given_anew(copy)


def _name_of(function: Callable[..., Any]) -> str:
    if isinstance(function, functools.partial):
        return _name_of(function.func)
    return str(getattr(function, "__name__", type(function).__name__)).strip("<>")


def _trial_call(function: UnpackedFunction) -> tuple[Callable[..., Any], dict[str, Floats]]:
    """Return the function with 1 for each parameter that has no default, and the arguments at which it is tried."""
    parameters = function.signature.parameters
    tried = {name: np.array(values) for name, values in _TRIED_AT.items() if name in parameters}
    required = [name for name, parameter in parameters.items() if parameter.default is parameter.empty]
    return functools.partial(function.call, **{name: 1.0 for name in required if name not in tried}), tried


def _mixes_elements(function: UnpackedFunction, values_alone: Floats) -> bool:
    """Return whether a function gives an array for arrays, with other values than for each point alone."""
    call, tried = _trial_call(function)
    with contextlib.suppress(Exception), np.errstate(all="ignore"):
        together = np.asarray(call(**tried))
        return together.shape == values_alone.shape and bool((np.abs(together - values_alone) > _SAME_DB).any())
    return False


def _tried_values(function: UnpackedFunction) -> Floats:
    """Return the function's rounded values at a few points, with NaN where it fails. Its faults are reported later."""
    call, tried = _trial_call(function)
    values = np.full(len(_TRIED_AT["distance_km"]), np.nan)
    for index in range(len(values)):
        with contextlib.suppress(Exception):
            (values[index],) = call_elementwise(call, {name: tried[name][[index]] for name in tried})
    return np.asarray(np.round(values, _TRIED_DECIMALS) + 0.0)  # The sum turns −0 into 0.


def _is_users_module(module: ModuleType | None) -> bool:
    """Return whether a module is Python source that is no part of the standard library or of an installed package."""
    path = Path(getattr(module, "__file__", None) or "")
    if module is None or path.suffix != ".py" or {"site-packages", "dist-packages"} & set(path.parts):
        return False
    package = module.__name__.partition(".")[0]
    if package in sys.stdlib_module_names or package == "dttmc":
        return False
    # `pip install --target` puts a package in any folder, with its record beside it.
    top = next((folder for folder in path.parents if folder.name == package), path)
    return not any(top.parent.glob("*.dist-info"))


class _OwnCodePickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Pickles the user's modules by value, as cloudpickle does `__main__`."""

    def reducer_override(self, obj: Any) -> Any:
        """Return how to rebuild a module, a function or a class, or NotImplemented if its name will do."""
        if isinstance(obj, ModuleType) and _is_users_module(obj):
            return ModuleType, (obj.__name__,), {name: value for name, value in vars(obj).items() if name[:2] != "__"}
        if not isinstance(obj, FunctionType | type | _CACHED_FUNCTION):
            return NotImplemented
        module = sys.modules.get(obj.__module__)
        if isinstance(obj, _CACHED_FUNCTION):
            is_own = obj.__module__ == "__main__" or _is_users_module(module)
            return (_cached, (obj.__wrapped__, obj.cache_parameters())) if is_own else NotImplemented
        with _by_value(module):
            reduced = super().reducer_override(obj)
        if isinstance(obj, type) and reduced is not NotImplemented and len(reduced) > 2:
            # With its tracking id, unpickling in this process would overwrite the methods of the user's own class.
            make_class, (*arguments, _tracking_id, extra), *rest = reduced
            return make_class, (*arguments, None, extra), *rest
        return reduced


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    return functools.lru_cache(**options)(function)


@contextlib.contextmanager
def _by_value(module: ModuleType | None) -> Iterator[None]:
    """Have cloudpickle take a module's functions and classes by value for a while, if it is the user's."""
    with contextlib.ExitStack() as stack:
        if module and _is_users_module(module) and module.__name__ not in cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        yield


class _Digester:
    """Hashes what a pickler would write, less what differs between processes that define the same function.

    That is file names, line numbers, the order of sets, which equal objects are one, and the state of generators.
    """

    def __init__(self, pickler: _OwnCodePickler) -> None:
        self._pickler = pickler
        # By id. Each object is held too, so that its id is not used again.
        self._digests: dict[int, tuple[Any, bytes]] = {}

    def digest(self, value: Any) -> bytes:
        """Return the SHA-256 of a value and of all that it refers to."""
        if type(value) in (bytes, bytearray):
            return hashlib.sha256(b"bytes" + value).digest()
        if type(value) in (type(None), type(...), bool, int, float, complex, str):
            return hashlib.sha256(ascii(value).encode()).digest()
        if id(value) not in self._digests:
            # This stands for the value wherever it refers to itself.
            self._digests[id(value)] = value, hashlib.sha256(b"loop %d" % len(self._digests)).digest()
            parts = b"".join(map(self.digest, self._parts(value)))
            self._digests[id(value)] = value, hashlib.sha256(type(value).__name__.encode() + parts).digest()
        return self._digests[id(value)][1]

    def _parts(self, value: Any) -> list[Any]:
        if type(value) in (tuple, list):
            return list(value)
        if type(value) is dict:
            return list(value.items())
        if type(value) in (set, frozenset):
            return sorted(map(self.digest, value))
        if isinstance(value, CodeType):
            names = value.co_names, value.co_varnames, value.co_freevars
            return [value.co_code, value.co_consts, value.co_exceptiontable, value.co_argcount, *names]
        if isinstance(value, np.random.RandomState | np.random.Generator):
            return []  # Every SciPy distribution holds one.
        if type(value).__module__.startswith("numba.") and hasattr(value, "py_func"):
            return [value.py_func]
        if type(value).__module__ in ("xarray.core.dataarray", "xarray.core.dataset") and hasattr(value, "to_dict"):
            return [value.to_dict(data="array")]  # Its pickle changes when it is merely used.

        reduced = self._pickler.reducer_override(value)
        if isinstance(value, FunctionType) and reduced is not NotImplemented:
            return _function_parts(value)
        if reduced is NotImplemented:
            if isinstance(value, FunctionType | type | ModuleType):
                return _installed_name(value)
            reducer = self._pickler.dispatch_table.get(type(value))
            reduced = reducer(value) if reducer else value.__reduce_ex__(4)
        if isinstance(reduced, str):
            return [reduced, *_installed_name(value)]
        return [list(part) if isinstance(part, Iterator) else part for part in reduced]


def _function_parts(function: FunctionType) -> list[Any]:
    used_globals = {name: function.__globals__.get(name) for name in _global_names(function.__code__)}
    defaults = function.__defaults__, function.__kwdefaults__
    return [function.__code__, *defaults, function.__closure__, used_globals, vars(function)]


def _global_names(code: CodeType) -> Iterator[str]:
    for instruction in dis.get_instructions(code):
        if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            yield instruction.argval
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _global_names(constant)


def _installed_name(value: Any) -> list[str]:
    """Return the module and the name of something installed. Its package may change, as under a built-in model."""
    return [str(getattr(value, name, "")) for name in ("__module__", "__qualname__", "__name__")]
