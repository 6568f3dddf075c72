"""The rules of where interferers are. Each placement gives its own, and these hold for them all."""

from collections.abc import Iterable

from dttmc.schema import deployment, falloff
from dttmc.schema.interferer import Interferer
from dttmc.schema.placement.base import MAX_COUNT, PlacementFault
from dttmc.schema.propagation.plugin import is_on_record
from dttmc.schema.scenario import Scenario
from dttmc.study.document import Document, Key


def refuse_first(faults: Iterable[PlacementFault], group_key: Key, document: Document) -> None:
    """Refuse the first of a placement's faults, if it has any."""
    for fault in faults:
        raise document.error((*group_key, *fault.key), fault.text)


def check_placement(scenario: Scenario, group: Interferer, key: Key, document: Document) -> None:
    """Refuse a placement that breaks its own rules, has too many interferers, or has a sum with no limit.

    What needs the interferers' levels is checked by `pipeline.far_field`.
    """
    placement, context = group.placement, deployment.context_of(scenario, group)
    refuse_first(placement.faults(context), key, document)
    # A store's field was found to converge when it was run, and its plug-in may not be installed here.
    may_diverge = placement.is_whole_field and placement.fills_plane and not is_on_record()
    if may_diverge and falloff.is_divergent(group, scenario.victim):
        assert placement.bound_key
        raise document.error(
            (*key, "placement", placement.bound_key),
            f"is missing, and under {group.propagation.model} the loss grows no faster with distance than the number "
            f"of interferers does, so their sum has no limit. Give {placement.bound_key}, or choose another model.",
        )
    count = placement.spread(context).count
    if count > MAX_COUNT:
        text = f"makes {count:,.4g} interferers in an event, but the limit is {MAX_COUNT:,}. Place fewer."
        raise document.error((*key, "placement"), text)
