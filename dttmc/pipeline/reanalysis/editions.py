"""Keeping a reanalysis to the propagation models that its store was run with, where they have changed since."""

import json
from dataclasses import replace
from typing import Any

from dttmc.coverage.layout import Layout
from dttmc.event.wanted import wanted_distribution
from dttmc.pipeline.reanalysis.question import Question, has_same_field
from dttmc.pipeline.reanalysis.source import SourceStore
from dttmc.schema.propagation import Model, plugin
from dttmc.schema.scenario import Scenario
from dttmc.study.rules.used_models import editions
from dttmc.study.study import Definition

# The derived values that the coverage radius follows from.
_OF_THE_RADIUS = ("edge_median_dbm", "eirp_dbm", "tx_height_m", "transmitters")
# The derived values that the model decides, where the wanted level is drawn.
_OF_A_DRAWN_LINK = ("link_km", "sigma_db")


def check_wanted_model(question: Question, source: SourceStore) -> None:
    """Refuse to work out the wanted levels with a model that is no longer the one that the store was run with."""
    stored = _stored_editions(source)
    for cell, origin in zip(question.study.cells, question.origins, strict=True):
        model = cell.wanted.propagation
        if model is None or not _is_outdated(model, stored):
            continue
        if question.study.settings.pixels or not _has_same_link(cell, question.before.cells[origin.cell]):
            raise source.refusal(
                f"the wanted level would be worked out again, but it was run with another {model.model} "
                f"({stored[model.model]}) than today's ({_edition(model)})"
            )


def with_stored_links(layout: Layout, question: Question, source: SourceStore) -> Layout:
    """Return the layout with the stored level for each link whose model has changed since the run."""
    stored = _stored_editions(source)
    sides, positions = list(layout.sides), dict(layout.listed)
    for index, (cell, origin) in enumerate(zip(question.study.cells, question.origins, strict=True)):
        if cell.wanted.propagation is None or not _is_outdated(cell.wanted.propagation, stored):
            continue
        side = sides[index]
        median_dbm, share = (
            source.read(name, layout.whole, [origin.cell])[0].item() for name in ("wanted_dbm", "location_probability")
        )
        distribution = replace(
            side.distribution, median_dbm=median_dbm, served_share=share if side.distribution.is_drawn else None
        )
        sides[index] = replace(side, source=median_dbm, distribution=distribution)
        positions[sides[index]] = layout.listed[side]
    return replace(layout, sides=tuple(sides), listed=positions)


def _has_same_link(new: Scenario, old: Scenario) -> bool:
    """Return whether a link delivers what it did. Who is served by a level that is drawn must stay the same too."""
    if new.wanted.link is None:
        return False
    if wanted_distribution(new).is_drawn or wanted_distribution(old).is_drawn:
        return (new.victim, new.wanted) == (old.victim, old.wanted)
    return has_same_field(new, old)


def _edition(model: Model) -> str:
    return plugin.installed(model.model).package if isinstance(model, plugin.Plugin) else model.edition


def _is_outdated(model: Model, stored: dict[str, str]) -> bool:
    return model.model in stored and _edition(model) != stored[model.model]


def with_stored_editions(attrs: dict[str, Any], study: Definition, source: SourceStore) -> dict[str, Any]:
    """Return a reanalysis's attributes, with the store's own wherever they depend on a model's edition."""
    stored = _stored_editions(source)
    run_editions = {name: stored.get(name, edition) for name, edition in editions(study.cells).items()}

    def has_changed(model: Model | None) -> bool:
        return model is not None and not isinstance(model, plugin.Plugin) and run_editions[model.model] != model.edition

    derived = json.loads(attrs["derived"])
    before = json.loads(source.attrs.get("derived", "{}"))
    if run_editions != editions(study.cells):
        # Each case's own values would be those of today's models.
        derived.pop("cases", None)
    if any(has_changed(cell.wanted.propagation) for cell in study.cells):
        # The radius that the stored model would give for another question is not known, so it is left out.
        derived.pop("coverage_radius_km", None)
        if "coverage_radius_km" in before and all(derived.get(name) == before.get(name) for name in _OF_THE_RADIUS):
            derived["coverage_radius_km"] = before["coverage_radius_km"]
        if any(wanted_distribution(cell).is_drawn for cell in study.cells if cell.wanted.link):
            derived |= {name: before[name] for name in _OF_A_DRAWN_LINK if name in before}
    for cell in study.cells:
        for name, group in cell.interferers.items():
            if group.link and group.link.noise_limited and has_changed(group.link.propagation):
                derived["interferers"][name]["link_km"] = before["interferers"][name]["link_km"]
    return attrs | {
        "model_editions": json.dumps(run_editions, ensure_ascii=False),
        "derived": json.dumps(derived, ensure_ascii=False),
    }


def _stored_editions(source: SourceStore) -> dict[str, str]:
    return dict(json.loads(source.attrs.get("model_editions", "{}")))
