"""Looking over the land cover under the paths before anything is written."""

from typing import TYPE_CHECKING

import numpy as np

from dttmc.coverage.wanted import Places
from dttmc.schema.propagation import Model
from dttmc.study.document import Document, Key, dotted
from dttmc.study.notes import Notes

if TYPE_CHECKING:
    from dttmc.readers.ground import Ground

# An obstacle farther away than this is no longer the receiver's own surroundings.
_NEAR_THE_RECEIVER_M = 250


def check_cover(
    ground: "Ground", model: Model, model_key: Key, along: Places, ends: Places, document: Document, notes: Notes
) -> None:
    """Refuse land cover that fails where the model reads it, and say how much of that `elsewhere_m` stands in for.

    `along` is a sample of points along the paths, and `ends` holds their two ends.
    """
    cover, key = ground.cover, (*ground.terrain_key, "clutter")
    assert cover
    takes_ends = getattr(model, "takes_end_clutter", False)
    east, north = ends if takes_ends else along
    if not east.size:
        return
    if cover.elsewhere_m is None:
        ground.clutter_m(east, north)
    elif (gaps := np.isnan(ground.listed_clutter_m(east, north))).any():
        classes = cover.classes(east[gaps], north[gaps])
        causes = ["no data, or the end of its files"] if np.isnan(classes).any() else []
        causes += [f"the classes {unlisted}"] if (unlisted := cover.unlisted(classes)) else []
        text = (
            f"{dotted(key)}.elsewhere_m holds for about {100 * gaps.mean():.3g} % of the ground that is read, where it "
            f"has {', and '.join(causes)}."
        )
        notes.warn(document.place(key), text, (key, "elsewhere"))
    if takes_ends and getattr(model, "environment", None) not in ("rural", "sea"):
        environment_key = (*model_key, "environment")
        text = f"{dotted(environment_key)} has no effect on the median loss, since {dotted(key)} gives the clutter."
        notes.warn(document.place(environment_key), text)
    if not takes_ends and 1000 * ground.step_km > _NEAR_THE_RECEIVER_M:
        text = (
            f"{dotted(key)} is read every {1000 * ground.step_km:g} m, so {model.model} misses most of the clutter "
            "beside the receiver. Set step_m to 100 or less."
        )
        notes.warn(document.place(key), text, (key, "step"))
