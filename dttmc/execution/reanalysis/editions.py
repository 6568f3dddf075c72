"""Keeping a reanalysis to the propagation models that its store was run with, where they have changed since."""

import json
from typing import Any

from dttmc.execution.reanalysis.source import Source
from dttmc.study.advice import editions
from dttmc.study.propagation import Model, plugin
from dttmc.study.study import Definition

# The derived values that the coverage radius follows from.
_OF_THE_RADIUS = ("edge_median_dbm", "eirp_dbm", "tx_height_m", "transmitters")


def check_wanted_model(study: Definition, source: Source) -> None:
    """Refuse to work out the wanted levels with a model that is no longer the one that the store was run with."""
    stored = _stored_editions(source)
    for model in dict.fromkeys(cell.wanted.propagation for cell in study.cells):
        if model is None or model.model not in stored:
            continue
        edition = plugin.installed(model.model).package if isinstance(model, plugin.Plugin) else model.edition
        if edition != stored[model.model]:
            raise source.refusal(
                f"the wanted level would be worked out again, but it was run with another {model.model} "
                f"({stored[model.model]}) than today's ({edition})"
            )


def kept_attrs(attrs: dict[str, Any], study: Definition, source: Source) -> dict[str, Any]:
    """Return a reanalysis's attributes, with the store's own wherever they depend on a model's edition."""
    stored = _stored_editions(source)
    kept = {name: stored.get(name, edition) for name, edition in editions(study.cells).items()}

    def has_changed(model: Model | None) -> bool:
        return model is not None and not isinstance(model, plugin.Plugin) and kept[model.model] != model.edition

    derived, before = json.loads(attrs["derived"]), json.loads(source.attrs.get("derived", "{}"))
    if any(has_changed(cell.wanted.propagation) for cell in study.cells):
        # The radius that the stored model would give for another question is not known, so it is left out.
        derived.pop("coverage_radius_km", None)
        if "coverage_radius_km" in before and all(derived.get(name) == before.get(name) for name in _OF_THE_RADIUS):
            derived["coverage_radius_km"] = before["coverage_radius_km"]
    for cell in study.cells:
        for name, group in cell.interferers.items():
            if group.link and group.link.noise_limited and has_changed(group.link.propagation):
                derived["interferers"][name]["link_km"] = before["interferers"][name]["link_km"]
    return attrs | {
        "model_editions": json.dumps(kept, ensure_ascii=False),
        "derived": json.dumps(derived, ensure_ascii=False),
    }


def _stored_editions(source: Source) -> dict[str, str]:
    return dict(json.loads(source.attrs.get("model_editions", "{}")))
