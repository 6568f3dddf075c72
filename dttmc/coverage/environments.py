"""The wanted level where the receiver's environment differs from place to place."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from dttmc.coverage.paths import Paths
from dttmc.coverage.wanted import Field, Service
from dttmc.radio.units import Floats
from dttmc.study.maps import ENVIRONMENTS
from dttmc.study.surroundings import in_environment


def service_of(field: Field, places: tuple[Floats, Floats], environments: NDArray[np.integer] | None) -> Service:
    """`environments` holds each place's index in `ENVIRONMENTS`, or -1 for the model's own."""
    if environments is None or not len(environments):
        return field.at(*places)
    order = np.argsort(environments, kind="stable")
    parts = [
        _within(field, int(index)).at(*(each[environments == index] for each in places))
        for index in np.unique(environments)
    ]
    return Service(*(np.concatenate(columns)[np.argsort(order)] for columns in zip(*parts, strict=True)))


def _within(field: Field, index: int) -> Field:
    def changed(paths: Paths) -> Paths:
        return replace(paths, model=in_environment(paths.model, ENVIRONMENTS[index] if index >= 0 else None))

    others = field.others and replace(field.others, paths=changed(field.others.paths))
    return replace(field, paths=changed(field.paths), others=others)
