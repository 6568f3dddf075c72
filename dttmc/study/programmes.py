"""Filter programmes: the outcomes that are sampled for a receiver whose filter not every home has."""

from collections.abc import Sequence

from dttmc.schema.mixes import Outcome, Programme
from dttmc.schema.scenario import Scenario
from dttmc.study.document import Document
from dttmc.study.mixes import PROGRAMME
from dttmc.study.sweep import Axis

_FITTED_TO = ("victim", "filter", "fitted_to")


def check_programme(cell: Scenario, document: Document) -> None:
    """Refuse a programme that has no meaning in this cell."""
    fitted = cell.victim.filter
    if fitted is None or fitted.fitted_to == "all":
        return
    if reason := _why_incomparable(cell):
        raise document.error(_FITTED_TO, f"cannot be told {reason}, or fit the filter to all.")
    if fitted.within_km is not None and not cell.has("fixed"):
        raise document.error(
            _FITTED_TO, "is within a distance of a site, but no interferer is fixed. Write all or failing."
        )


def _why_incomparable(cell: Scenario) -> str | None:
    """Return why the filter's loss cannot be written as an interference, with a remedy; or None if it can."""
    receiver = cell.victim.receiver
    if not receiver.filter_loss_db:
        return None
    if not receiver.uses_wanted:
        return (
            f"under {receiver.criterion}, which does not say whether reception fails behind a filter that has a loss. "
            "Use C/(N+I)"
        )
    if cell.has_existing and receiver.has_own_floor:
        return (
            "beside other transmitters, where victim.sensitivity_dbm and not the noise sets the least wanted level. "
            "Use C/(N+I) with a noise figure that gives that sensitivity"
        )
    return None


def can_count_filters(cells: Sequence[Scenario]) -> bool:
    """Return whether these cells have filters and people, and can tell whom a filter cures."""
    filtered = [cell for cell in cells if cell.victim.filter]
    return any(cell.analysis.population and cell.loss for cell in filtered) and not any(
        map(_why_incomparable, filtered)
    )


def programme_axes(cells: Sequence[Scenario], *, is_counted: bool, has_channels: bool) -> tuple[Axis, ...]:
    """Return the axis of the outcomes that these cells need, or none.

    A filter in every home needs none, unless whom it cures `is_counted`.
    """
    filters = [(cell, cell.victim.filter) for cell in cells if cell.victim.filter]
    if not is_counted and all(fitted.is_in_every_home for _, fitted in filters):
        return ()
    is_needed: dict[Outcome, bool] = {
        "untouched": True,
        # A home that has fitted a filter keeps it, for the other events of the viewing time and the other channels.
        "filtered": has_channels
        or any(fitted.fitted_to != "failing" or cell.loss == "p_d" for cell, fitted in filters),
        "both": is_counted or any(fitted.fitted_to == "failing" for _, fitted in filters),
        "offered": is_counted and any(fitted.within_km is not None for _, fitted in filters),
    }
    return (Axis(PROGRAMME, (PROGRAMME,), tuple(outcome for outcome in is_needed if is_needed[outcome])),)


def with_outcome(cell: Scenario, outcome: Outcome) -> Scenario:
    """Return the cell that is sampled for one outcome. The take-up changes none of them."""
    fitted = cell.victim.filter
    if fitted is None:
        return cell
    fitted = fitted.model_copy(update={"take_up": 1.0} | ({"fitted_to": "all"} if fitted.within_km is None else {}))
    if outcome == "filtered" and fitted.is_in_every_home:
        return cell.model_copy(update={"victim": cell.victim.model_copy(update={"filter": fitted})})
    untouched = cell.model_copy(update={"victim": cell.victim.model_copy(update={"filter": None})})
    # Where everyone is offered a filter there is nothing to sample, and where the two cannot be compared, no way.
    if outcome == "untouched" or (outcome == "offered" and fitted.is_in_every_home) or _why_incomparable(cell):
        return untouched
    return Programme.model_construct(**dict(untouched), filter=fitted, outcome=outcome)
