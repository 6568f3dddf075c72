"""Models that need only a formula or two."""

from typing import Literal, Unpack

import numpy as np

from dttmc.radio.propagation import free_space
from dttmc.radio.units import Floats
from dttmc.study.fields import Loss
from dttmc.study.propagation.model import Link, Model, Percents


class Constant(Model):
    """The same loss on every path, with no shadowing."""

    edition = "the study's own"

    model: Literal["constant"]
    loss_db: Loss
    """The loss."""

    def own_loss_db(self, percents: Percents, **link: Unpack[Link]) -> Floats:  # noqa: ARG002
        return np.full(np.broadcast(*link.values()).shape, self.loss_db)  # type: ignore[arg-type]


class FreeSpace(Model):
    """SM.2028's form: 32.4 dB and the slant distance, with no shadowing."""

    edition = "Rep. ITU-R SM.2028-2"

    model: Literal["free_space"]

    def own_loss_db(self, percents: Percents, **link: Unpack[Link]) -> Floats:  # noqa: ARG002
        return free_space.loss_db(**link)
