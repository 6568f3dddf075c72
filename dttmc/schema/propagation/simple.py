"""Free space, and losses that the study gives outright."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Unpack

import numpy as np
from pydantic import Field, field_validator

from dttmc.radio.propagation import free_space
from dttmc.radio.units import Floats
from dttmc.schema.fields import Loss, Number
from dttmc.schema.propagation.arguments import HALF_THE_EARTH_KM, broadcast_to_paths
from dttmc.schema.propagation.model import Limit, Model, PathArguments, Percents


class Constant(Model):
    """The same loss on every path, with no shadowing."""

    edition = "the study's own"

    model: Literal["constant"]
    loss_db: Loss
    """The loss."""

    def own_loss_db(self, percents: Percents, **paths: Unpack[PathArguments]) -> Floats:  # noqa: ARG002
        """Return `loss_db` for every path."""
        return broadcast_to_paths(self.loss_db, paths)


class FreeSpace(Model):
    """SM.2028's form: 32.4 dB and the slant distance, with no shadowing."""

    edition = "Rep. ITU-R SM.2028-2"

    model: Literal["free_space"]
    constant_db: Annotated[Number, Field(ge=32.4, le=32.5)] | None = None
    """In place of the 32.4 dB, to match a program that rounds it otherwise. SEAMCAT has 32.44."""

    def own_loss_db(self, percents: Percents, **paths: Unpack[PathArguments]) -> Floats:  # noqa: ARG002
        """Return the loss in free space."""
        loss_db = free_space.loss_db(**paths)
        return loss_db if self.constant_db is None else np.asarray(loss_db + self.constant_db - free_space.CONSTANT_DB)


Row = tuple[Annotated[Number, Field(ge=0, le=HALF_THE_EARTH_KM)], Loss]


class Table(Model):
    """A loss by distance alone, with no shadowing. It is never extrapolated."""

    edition = "the study's own"

    model: Literal["table"]
    loss_db: Annotated[tuple[Row, ...], Field(max_length=100_000)]
    """`[[distance_km, dB], …]`, joined by lines in log distance. From a row at 0 km, the line is in distance."""

    @field_validator("loss_db", mode="before")
    @classmethod
    def _check_pairs(cls, rows: Any) -> Any:
        if not isinstance(rows, list | tuple) or not all(
            isinstance(row, list | tuple) and len(row) == 2 for row in rows
        ):
            raise ValueError(
                "must list [distance_km, dB] pairs, as in [[0.01, 50], [10, 140]]. Write them in the study."
            )
        return rows

    @field_validator("loss_db")
    @classmethod
    def _check_rising(cls, rows: tuple[Row, ...]) -> tuple[Row, ...]:
        if len(rows) < 2:
            raise ValueError("needs two rows or more, as in [[0.01, 50], [10, 140]]. For one loss, use constant.")
        for (near_km, _), (far_km, _) in pairwise(rows):
            if far_km <= near_km:
                raise ValueError(f"has {far_km:g} km after {near_km:g} km. List [distance_km, dB] by rising distance.")
        return rows

    def own_loss_db(self, percents: Percents, **paths: Unpack[PathArguments]) -> Floats:  # noqa: ARG002
        """Return the loss between the rows of the table."""
        rows_km, rows_db = np.transpose(self.loss_db)
        first_km = rows_km[0] or rows_km[1]

        def scale(distance_km: Floats) -> Floats:
            """Return a scale that is linear in distance up to `first_km`, and logarithmic beyond."""
            return np.asarray(np.minimum(distance_km / first_km, 1) + np.log(np.maximum(distance_km / first_km, 1)))

        loss_db = np.interp(scale(np.asarray(paths["distance_km"], float)), scale(rows_km), rows_db)
        return broadcast_to_paths(loss_db, paths)

    def limits(self) -> tuple[Limit, ...]:
        """Return the distances that the table spans."""
        return (Limit("distance_km", self.loss_db[0][0], self.loss_db[-1][0], owner="the table of loss_db"),)
