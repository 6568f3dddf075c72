"""Every kind of placement answers for itself, and one that does not fails loudly."""

from typing import Literal, get_args

import pytest
import support

from dttmc import InputError
from dttmc.event.event import event_of
from dttmc.event.links import PLACERS
from dttmc.schema.placement import AnyPlacement, Placement, Spread

ANSWERS = {
    "spread": lambda self, context: Spread(1, 1.0, 1.0, context.on_share),
    "is_isotropic": property(lambda self: True),
    "bound_key": property(lambda self: None),
    "faults": lambda self, context: iter(()),
}


def new_placement(answers):
    keys = {"__annotations__": {"kind": Literal["new"], "radius_km": float | None}, "__module__": __name__}
    return type("New", (Placement,), keys | answers)(kind="new", radius_km=None)


@pytest.fixture
def cell_with(load):
    (cell,) = load(support.study(interferers={"group": support.HANDSETS})).cells

    def cell_with(placement):
        group = cell.interferers["group"].model_copy(update={"placement": placement})
        return cell.model_copy(update={"interferers": {"group": group}})

    return cell_with


def test_every_kind_that_a_study_can_name_is_complete_and_can_be_drawn():
    kinds = set(get_args(get_args(AnyPlacement)[0]))
    assert kinds == set(PLACERS)
    assert all(issubclass(kind, Placement) and not kind.__abstractmethods__ for kind in kinds)


@pytest.mark.parametrize("forgotten", ANSWERS)
def test_a_placement_that_forgets_an_answer_cannot_be_made(forgotten):
    with pytest.raises(TypeError, match=forgotten):
        new_placement({name: answer for name, answer in ANSWERS.items() if name != forgotten})


def test_a_placement_that_nothing_draws_is_not_taken_for_a_density(cell_with):
    with pytest.raises(NotImplementedError, match="New has no function"):
        event_of(cell_with(new_placement(ANSWERS)), weighted=False)


def test_nor_is_its_whole_field(cell_with):
    field = new_placement(ANSWERS | {"bound_key": property(lambda self: "radius_km")})
    with pytest.raises(NotImplementedError, match="New has a bound_key, but no entry"):
        event_of(cell_with(field), weighted=False)


def test_a_link_that_sites_cannot_have_is_refused_before_it_is_called_incomplete(load):
    masts = support.HANDSETS | {"placement": {"kind": "sites", "file": "sites.csv"}, "link": {"height_m": 1.5}}
    with pytest.raises(InputError, match="link cannot go with sites"):
        load(support.study(interferers={"masts": masts}))
