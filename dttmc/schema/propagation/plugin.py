"""Models that are users' functions: plug-ins in the entry point group `dttmc.propagation`, or given from Python.

A study file only ever gives a name. The one module that is imported for it is that of the installed entry point.
"""

import contextlib
import functools
import inspect
import json
from collections.abc import Callable, Generator, Iterator, Mapping
from contextvars import ContextVar
from dataclasses import dataclass
from importlib import metadata
from typing import Any, Unpack, get_args

import numpy as np
from pydantic import BaseModel, ConfigDict, TypeAdapter, create_model

from dttmc.errors import InputError
from dttmc.radio.units import Floats
from dttmc.schema import functions
from dttmc.schema.functions import PythonFunction, UnpackedFunction
from dttmc.schema.propagation.arguments import Argument, broadcast_to_paths
from dttmc.schema.propagation.model import Limit, Model, PathArguments, Percents

GROUP = "dttmc.propagation"
# In the place of a package's name and version. A function's stand-in says which it is.
_FROM_PYTHON = "a Python function"
# A formula may pass below 0 dB only on a shorter path than this.
_ALWAYS_A_LOSS_KM = 0.1

_IS_RECORD = ContextVar("is_record", default=False)


@contextlib.contextmanager
def on_record() -> Iterator[None]:
    """Read a store's study: take its plug-ins as written and import none, since they may not be installed here."""
    token = _IS_RECORD.set(True)
    try:
        yield
    finally:
        _IS_RECORD.reset(token)


def is_on_record() -> bool:
    """Return whether a store's study is being read."""
    return _IS_RECORD.get()


@functools.cache
def _entry_points() -> metadata.EntryPoints:
    return metadata.entry_points(group=GROUP)


def names() -> list[str]:
    """Return the names of the installed plug-ins."""
    return sorted(_entry_points().names)


@dataclass(frozen=True)
class ModelFunction:
    """A user's function for the median loss, with what its signature says.

    `arguments` are those of a path that it takes, and `parameters` is the schema of its other parameters. `package` is
    the name and version of what registered it, and `title` begins an error about it.
    """

    function: Callable[..., Any]
    arguments: tuple[Argument, ...]
    parameters: type[BaseModel]
    limits: tuple[Limit, ...]
    package: str
    title: str

    def parameter_values(self, written: Mapping[str, Any]) -> dict[str, Any]:
        """Return the parameters that a study gives, checked and converted to their annotated types."""
        # By way of JSON, strict types still take a list for a tuple, and a name for an enum.
        values = self.parameters.model_validate_json(json.dumps(written, default=str))
        return {name: value for name, value in values if name in values.model_fields_set}


def installed(name: str) -> ModelFunction:
    """Return the function of a plug-in's name or of a stand-in, or refuse if this process has none."""
    if not functions.is_function(name):
        return _from_entry_point(name)
    function = functions.known_function(name)
    if function is None:
        raise functions.absent_function(name)
    return _from_python(function)


@functools.cache
def _from_entry_point(name: str) -> ModelFunction:
    entries = _entry_points().select(name=name)
    packages = [f"{entry.dist.name} {entry.dist.version}" for entry in entries if entry.dist]
    if not packages:
        raise InputError(f"The propagation plug-in {name} is not installed here. Install it, on the workers too.")
    if len(packages) > 1:
        raise InputError(f"{' and '.join(packages)} each register a propagation model {name}. Uninstall one.")
    title = f"The propagation plug-in {name}, from {packages[0]},"
    try:
        return _model_function(functions.inspect_function(entries[name].load()), packages[0], title)
    except Exception as error:
        raise InputError(
            f"{title} cannot be used: {type(error).__name__}: {error}. Correct it, or install it again."
        ) from error


@functools.lru_cache(maxsize=32)
def _from_python(function: PythonFunction) -> ModelFunction:
    return _model_function(function.unpacked, _FROM_PYTHON, f"The propagation model {function.stand_in}")


def check_function(function: PythonFunction) -> None:
    """Raise TypeError or ValueError, with the cause, if a function's signature or limits do not suit a model."""
    _from_python(function)


def parameter_names(name: str, written: Mapping[str, Any]) -> list[str]:
    """Return the keys that a plug-in adds to `propagation`. For a store's study, they are those that were written."""
    if is_on_record():
        return [key for key in written if key not in Model.model_fields]
    return list(installed(name).parameters.model_fields)


def _model_function(function: UnpackedFunction, package: str, title: str) -> ModelFunction:
    parameters = function.signature.parameters
    if "distance_km" not in parameters:
        raise TypeError("it must take distance_km")
    functions.check_names(function, get_args(Argument))
    fields: dict[str, Any] = {}
    for name, parameter in parameters.items():
        if parameter.kind not in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY):
            raise TypeError(f"{parameter} must be a plain parameter that can be passed by name")
        if name in Model.model_fields:
            raise TypeError(f"{name} is a key of every model, so its parameter needs another name")
        if name not in get_args(Argument):
            # The function applies its own defaults.
            fields[name] = _type_of(parameter), ... if parameter.default is parameter.empty else None
    config = ConfigDict(
        extra="forbid", strict=True, allow_inf_nan=False, arbitrary_types_allowed=True, protected_namespaces=()
    )
    arguments = tuple(name for name in get_args(Argument) if name in parameters)
    schema = create_model("Parameters", __config__=config, **fields)
    return ModelFunction(function.call, arguments, schema, _limits(function.limits), package, title)


def _type_of(parameter: inspect.Parameter) -> Any:
    if parameter.annotation is not parameter.empty:
        return parameter.annotation
    return type(parameter.default) if isinstance(parameter.default, bool | str) else float


def _limits(written: Any) -> tuple[Limit, ...]:
    ranges = TypeAdapter(dict[Argument, tuple[float, float]]).validate_python(written)
    if not all(0 <= low <= high for low, high in ranges.values()):
        raise ValueError("each of its limits must be (low, high), from 0 up")
    return tuple(Limit(argument, *span) for argument, span in ranges.items())


class Plugin(Model):
    """A model that is a user's function. Its keys are the name or the stand-in, and the parameters as written.

    `_package` is the plug-in's version when the study was read, and `_function` a function that was given from Python.
    Both are None in a store's study, unless this process has that function. `_occasion` keeps the model from being
    equal, in a cache, to that of an earlier study.
    """

    model_config = ConfigDict(extra="allow")

    _package: str | None = None
    _function: PythonFunction | None = None
    _occasion: str | None = None

    @classmethod
    def from_mapping(cls, written: Mapping[str, Any]) -> "Plugin":
        """Return the model of a `propagation` mapping, with its parameters checked unless it is a store's."""
        plugin = cls.model_validate(written)
        plugin._function = functions.known_function(plugin.model)
        if not is_on_record():
            function = installed(plugin.model)
            function.parameter_values(plugin._parameters)
            plugin._package = function.package
            if plugin._function:
                plugin._occasion = functions.occasion_of(plugin._function)
        return plugin

    def __iter__(self) -> Generator[tuple[str, Any], None, None]:
        """Yield the keys that every model has. The parameters are values of any shape, and no part of the schema."""
        return ((name, value) for name, value in super().__iter__() if name not in self._parameters)

    @property
    def _parameters(self) -> dict[str, Any]:
        return self.model_extra or {}

    @property
    def edition(self) -> str:  # type: ignore[override]
        """Return the package and its version."""
        if functions.is_function(self.model):
            return _FROM_PYTHON
        return self._package or "a plug-in"

    @property
    def is_callable(self) -> bool:
        """Return whether this process has the function."""
        return self._function is not None or self._package is not None or self.model in names()

    def takes(self, parameter: str) -> bool:
        """Return whether the function has a parameter of this name. For a store's study, it is taken to have none."""
        return self._package is not None and parameter in self._model_function().parameters.model_fields

    def _model_function(self) -> ModelFunction:
        return _from_python(self._function) if self._function else installed(self.model)

    def limits(self) -> tuple[Limit, ...]:
        """Return the function's limits, or none where the function is not to be had or not to be imported."""
        if self._function is None and (is_on_record() or not self.is_callable):
            return ()
        return self._model_function().limits

    def warnings(self, **paths: Unpack[PathArguments]) -> Iterator[tuple[str, str]]:
        """Yield the warnings of any model. Calling the function here finds its faults before anything is written."""
        if not is_on_record():
            self.own_loss_db({}, **paths)
        return super().warnings(**paths)

    def own_loss_db(self, percents: Percents, **paths: Unpack[PathArguments]) -> Floats:  # noqa: ARG002
        """Return the function's loss, or refuse if it fails or is not finite."""
        model = self._model_function()
        if self._package not in (None, model.package):
            raise InputError(
                f"The study was read with {self._package}, but a worker has {model.package}. Make them equal."
            )
        arrays = np.broadcast_arrays(*(np.asarray(paths[name], float) for name in model.arguments))
        arguments: dict[str, Floats] = dict(zip(model.arguments, map(np.ravel, arrays), strict=True))
        try:
            function = functools.partial(model.function, **model.parameter_values(self._parameters))
            loss_db = functions.call_elementwise(function, arguments)
        except Exception as error:
            raise InputError(
                f"{model.title} failed: {type(error).__name__}: {error}. Correct it, or its keys."
            ) from error
        is_gain = (loss_db < 0) & (arguments["distance_km"] >= _ALWAYS_A_LOSS_KM)
        for is_faulty, remedy in (
            (~np.isfinite(loss_db), "Make it finite there, or give it limits."),
            (is_gain, "Return the loss, which is positive, and not the gain."),
        ):
            if is_faulty.any():
                first = np.argmax(is_faulty)
                where = ", ".join(f"{name} {values[first]:g}" for name, values in arguments.items())
                raise InputError(f"{model.title} gives {loss_db[first]:g} for {where}. {remedy}")
        return broadcast_to_paths(loss_db.reshape(arrays[0].shape), paths)
