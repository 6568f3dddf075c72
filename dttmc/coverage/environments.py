"""The wanted level where the receiver's environment differs from place to place."""

import functools
from collections.abc import Hashable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from dttmc.coverage.paths import BroadcastPaths
from dttmc.coverage.wanted import NetworkSignal, Service, ServingMasts, WantedSide
from dttmc.radio.units import Floats
from dttmc.schema.maps import ENVIRONMENTS
from dttmc.study.surroundings import in_environment

# What has been worked out for the same places, by environment.
Known = dict[int | None, dict[Hashable, Service]]


def service_of(
    side: WantedSide, places: tuple[Floats, Floats], environments: NDArray[np.integer] | None, known: Known
) -> Service:
    """`environments` holds each place's index in `ENVIRONMENTS`, or -1 for the model's own."""
    if environments is None or not len(environments) or not isinstance(field := side.source, NetworkSignal):
        return side.at(*places, known.setdefault(None, {}))
    parts = []
    for index in np.unique(environments).tolist():
        own = replace(side, source=_within(field, index), serving=side.serving and _masts_within(side.serving, index))
        chosen = environments == index
        parts.append(own.at(places[0][chosen], places[1][chosen], known.setdefault(index, {})))
    order = np.argsort(environments, kind="stable")
    return Service(*(np.concatenate(columns)[np.argsort(order)] for columns in zip(*parts, strict=True)))


@functools.lru_cache(maxsize=64)
def _masts_within(serving: ServingMasts, index: int) -> ServingMasts:
    return replace(serving, numbers={_within(field, index): own for field, own in serving.numbers.items()})


def _within(field: NetworkSignal, index: int) -> NetworkSignal:
    def changed(paths: BroadcastPaths) -> BroadcastPaths:
        return replace(paths, model=in_environment(paths.model, ENVIRONMENTS[index] if index >= 0 else None))

    others = field.others and replace(field.others, paths=changed(field.others.paths))
    return replace(field, paths=changed(field.paths), others=others)
