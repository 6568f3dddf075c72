"""Models that other packages register in the entry point group `dttmc.propagation`.

A study only ever gives a name. The one module that is imported for it is that of the installed entry point.
"""

import contextlib
import functools
import inspect
import json
from collections.abc import Callable, Generator, Iterator, Mapping
from contextvars import ContextVar
from dataclasses import dataclass
from importlib import metadata
from typing import Any, Unpack, get_args, get_type_hints

import numpy as np
from pydantic import BaseModel, ConfigDict, TypeAdapter, create_model

from dttmc.errors import InputError
from dttmc.radio.units import Floats
from dttmc.schema.propagation.link import Argument, over_all
from dttmc.schema.propagation.model import Limit, Model, PathArguments, Percents

GROUP = "dttmc.propagation"

_IS_RECORD = ContextVar("is_record", default=False)


@contextlib.contextmanager
def on_record() -> Iterator[None]:
    """Take plug-ins as written, and import none: a store must open where they are not installed."""
    token = _IS_RECORD.set(True)
    try:
        yield
    finally:
        _IS_RECORD.reset(token)


def is_on_record() -> bool:
    return _IS_RECORD.get()


@functools.cache
def _entry_points() -> metadata.EntryPoints:
    return metadata.entry_points(group=GROUP)


def names() -> list[str]:
    return sorted(_entry_points().names)


@dataclass(frozen=True)
class Installed:
    """`package` is the name and version of what registered the function."""

    function: Callable[..., Any]
    arguments: tuple[Argument, ...]
    parameters: type[BaseModel]
    limits: tuple[Limit, ...]
    package: str

    def values(self, given: Mapping[str, Any]) -> dict[str, Any]:
        # By way of JSON, strict types still take a list for a tuple, and a name for an enum.
        return dict(self.parameters.model_validate_json(json.dumps(given, default=str)))


@functools.cache
def installed(name: str) -> Installed:
    entries = _entry_points().select(name=name)
    packages = [f"{entry.dist.name} {entry.dist.version}" for entry in entries if entry.dist]
    if not packages:
        raise InputError(f"The propagation plug-in {name} is not installed here. Install it, on the workers too.")
    if len(packages) > 1:
        raise InputError(f"{' and '.join(packages)} each register a propagation model {name}. Uninstall one.")
    try:
        function = entries[name].load()
        return Installed(function, *_signature(function), _limits(function), packages[0])
    except Exception as error:
        raise InputError(
            f"The propagation plug-in {name}, from {packages[0]}, cannot be used: {type(error).__name__}: {error}. "
            "Correct it, or install it again."
        ) from error


def parameter_names(name: str, written: Mapping[str, Any]) -> list[str]:
    """On record, those that were written."""
    if is_on_record():
        return [key for key in written if key not in Model.model_fields]
    return list(installed(name).parameters.model_fields)


def _signature(function: Callable[..., Any]) -> tuple[tuple[Argument, ...], type[BaseModel]]:
    """The arguments of a link that it takes, and the schema of its other parameters."""
    given = inspect.signature(function).parameters
    if "distance_km" not in given:
        raise TypeError("it must take distance_km")
    hints, fields = get_type_hints(function, include_extras=True), dict[str, Any]()
    for name, parameter in given.items():
        if parameter.kind not in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY):
            raise TypeError(f"{parameter} must be a plain parameter that can be passed by name")
        if name in Model.model_fields:
            raise TypeError(f"{name} is a key of every model, so its parameter needs another name")
        if name not in get_args(Argument):
            default = ... if parameter.default is parameter.empty else parameter.default
            fields[name] = hints.get(name, type(default) if isinstance(default, bool | str) else float), default
    config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, protected_namespaces=())
    arguments = tuple(name for name in get_args(Argument) if name in given)
    return arguments, create_model("Parameters", __config__=config, **fields)


def _limits(function: Callable[..., Any]) -> tuple[Limit, ...]:
    ranges = TypeAdapter(dict[Argument, tuple[float, float]]).validate_python(getattr(function, "limits", {}))
    if not all(0 <= low <= high for low, high in ranges.values()):
        raise ValueError("each of its limits must be (low, high), from 0 up")
    return tuple(Limit(argument, *span) for argument, span in ranges.items())


class Plugin(Model):
    """It holds only the name and the parameters as written, so that it can be stored and sent to workers."""

    model_config = ConfigDict(extra="allow")

    _package: str | None = None

    @classmethod
    def of(cls, written: Mapping[str, Any]) -> "Plugin":
        plugin = cls.model_validate(written)
        if not is_on_record():
            installed(plugin.model).values(plugin._given)
            plugin._package = installed(plugin.model).package
        return plugin

    def __iter__(self) -> Generator[tuple[str, Any], None, None]:
        """Its parameters are values of any shape, and no part of the schema."""
        return ((name, value) for name, value in super().__iter__() if name not in self._given)

    @property
    def _given(self) -> dict[str, Any]:
        return self.model_extra or {}

    @property
    def edition(self) -> str:  # type: ignore[override]
        return self._package or "a plug-in"

    def limits(self) -> tuple[Limit, ...]:
        is_absent = is_on_record() or (self._package is None and self.model not in names())
        return () if is_absent else installed(self.model).limits

    def doubts(self, **link: Unpack[PathArguments]) -> Iterator[tuple[str, str]]:
        """Calling it here finds a faulty function before anything is written."""
        if not is_on_record():
            self.own_loss_db({}, **link)
        return super().doubts(**link)

    def own_loss_db(self, percents: Percents, **link: Unpack[PathArguments]) -> Floats:  # noqa: ARG002
        own = installed(self.model)
        if self._package not in (None, own.package):
            raise InputError(
                f"The study was read with {self._package}, but a worker has {own.package}. Make them equal."
            )
        arrays = np.broadcast_arrays(*(np.asarray(link[name], float) for name in own.arguments))
        arguments = {name: array.flatten() for name, array in zip(own.arguments, arrays, strict=True)}
        who = f"The propagation plug-in {self.model}, from {own.package},"
        try:
            with np.errstate(all="ignore"):
                loss_db = _call(functools.partial(own.function, **own.values(self._given)), arguments)
        except Exception as error:
            raise InputError(f"{who} failed: {type(error).__name__}: {error}. Correct it, or its keys.") from error
        if (bad := np.flatnonzero(~np.isfinite(loss_db))).size:
            where = ", ".join(f"{name} {values[bad[0]]:g}" for name, values in arguments.items())
            raise InputError(f"{who} gives {loss_db[bad[0]]} for {where}. Make it finite there, or give it limits.")
        return over_all(loss_db.reshape(arrays[0].shape), link)


def _call(function: Callable[..., Any], arguments: Mapping[Argument, Floats]) -> Floats:
    """On whole arrays, or on one path at a time if the function was written for numbers."""
    size = arguments["distance_km"].size
    with contextlib.suppress(TypeError, ValueError):
        if size > 1:
            return np.broadcast_to(np.asarray(function(**{k: v.copy() for k, v in arguments.items()}), float), size)
    paths = zip(*arguments.values(), strict=True)
    return np.array([function(**dict(zip(arguments, path, strict=True))) for path in paths], float).reshape(size)
