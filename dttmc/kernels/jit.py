"""How kernels are compiled, and where the machine code is kept."""

import functools
import hashlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numba.extending
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-add only: the other fast-math flags would reorder sums, or assume infinity away.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


@functools.cache
def cache_folder() -> Path | None:
    """Return a writable folder for compiled kernels, or None, in which case each process compiles its own.

    Numba notices a change to a kernel's own file only, so the folder is named after the source of all of them.
    It is also named after the processor: different nodes that fill one folder at once can get each other's code.
    """
    sources = sorted(Path(__file__).parents[1].glob("**/kernels/*.py"))
    target = numba.__version__, numba.core.registry.cpu_target.target_context.codegen().magic_tuple()
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources) + repr(target).encode()).hexdigest()[:16]
    try:
        base = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        folder = Path(base, "dttmc", digest)
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):
        return None
    return folder


def kernel(function: Function) -> Function:
    """Return a function that is compiled on its first call, and cached on disk."""
    return _compiled(function, _OPTIONS)


def summing_kernel(function: Function) -> Function:
    """Return a `kernel` that may add in any order, so that its sums vectorise. They should be in double precision."""
    return _compiled(function, _OPTIONS | {"fastmath": {"contract", "reassoc"}})


def _compiled(function: Function, options: dict[str, Any]) -> Function:
    folder = cache_folder()
    # Numba reads this setting while decorating, and other packages' functions should not end up in our folder.
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder or "")
    try:
        return cast(Function, numba.njit(cache=folder is not None, **options)(function))
    finally:
        numba.config.CACHE_DIR = previous


def inline(function: Function) -> Function:
    """Return a scalar helper that is compiled into the loop that calls it."""
    return cast(Function, numba.njit(forceinline=True, **_OPTIONS)(function))


def is_array(operand: Any) -> bool:
    """Return whether an operand is an array. In a kernel, this is settled as it is compiled."""
    return isinstance(operand, np.ndarray)


def at(operand: Any, index: Any) -> Any:
    """Return an array's element, or the number that stands for all of them."""
    return operand[index] if is_array(operand) else operand


@numba.extending.overload(is_array, jit_options={"forceinline": True})
def _is_array(operand):  # type: ignore[no-untyped-def]  # Numba compares the signatures
    answer = isinstance(operand, numba.types.Array)
    return lambda operand: answer  # noqa: ARG005


@numba.extending.overload(at, jit_options={"forceinline": True})
def _at(operand, index):  # type: ignore[no-untyped-def]  # noqa: ARG001
    if isinstance(operand, numba.types.Array):
        return lambda operand, index: operand[index]
    return lambda operand, index: operand  # noqa: ARG005
