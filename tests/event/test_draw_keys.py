"""The texts that key the draws stay as they are, for as long as the sampler's version does."""

import json
from pathlib import Path

from dttmc.engine.streams import SAMPLER_VERSION
from dttmc.event import draw_keys
from dttmc.event.draw_keys import Quantity, Role
from dttmc.event.draws import Draws

RECORD = Path(__file__).parents[1] / "fixtures" / f"sampler{SAMPLER_VERSION}-draw-keys.json"


def test_no_text_has_been_reworded():
    """The examples' pinned tallies show this only for the draws that the examples make. New texts are allowed."""
    recorded = json.loads(RECORD.read_text(encoding="utf-8"))
    assert set(recorded["owners"]) <= {draw_keys.WHOLE_EVENT, draw_keys.VICTIM_IN_PIXEL}
    assert set(recorded["roles"]) <= set(Role)
    assert set(recorded["quantities"]) <= set(Quantity)


def test_a_role_stands_before_its_quantity_with_a_space_even_if_it_is_empty():
    draws = Draws.for_each_link("masts")
    assert draws.normal(Quantity.SHADOWING).params == ("masts", "shadowing")
    assert draws.as_role(Role.INTERFERER).normal(Quantity.SHADOWING).params == ("masts", "own shadowing")
    assert draws.as_role(Role.PATH_TO_VICTIM).normal(Quantity.SHADOWING).params == ("masts", " shadowing")
