"""Refusing a whole field that cannot be counted whole, before anything is written."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from dttmc.coverage.layout import Layout
from dttmc.coverage.pixel_geometry import geometry_of, sampled_pixels
from dttmc.coverage.wanted import WantedSide
from dttmc.event.far_field import division, rings_of
from dttmc.event.far_field.rings import middles_km2
from dttmc.event.far_field.site_levels import site_levels_of
from dttmc.event.interferer import INTERFERENCE
from dttmc.event.victim import victim_link_of
from dttmc.expr.sharing import once, shared_work
from dttmc.geo.nearby import PixelGeometry
from dttmc.radio.units import from_db
from dttmc.schema import deployment, falloff, ground_choice, mechanisms
from dttmc.schema.mixes import Programme
from dttmc.schema.placement.base import MAX_COUNT, advised_km
from dttmc.schema.scenario import Scenario
from dttmc.study.document import Document, Key, dotted
from dttmc.study.notes import Notes
from dttmc.study.rules.channel import MAX_MIXING
from dttmc.study.study import Study

# What lies beyond the model's range may be this share of the interference.
_BEYOND_RANGE = 0.01
# Sites beyond it may also be this share of the level that a receiver notices: that is a p_I of about 10⁻⁴.
_UNNOTICED = 1e-3
# A warning is due if this share comes from farther than the model is meant for.
_BEYOND_ADVICE = 0.1
# So many pixels stand for all.
_PIXELS = 100
# Under a model of short range, the harm beyond it lies in small patches around the sites, which few pixels would miss.
_SHORT_RANGE_KM = 50.0
_MOST_PIXELS = 20_000
_MOST_PIXEL_SITE_PAIRS = 1_000_000
# A wanted level this far above the least that works stands about as much interference as there is noise.
_MARGIN_DB = 3


@shared_work()
def check_whole_fields(
    study: Study, layout: Layout, variants: Callable[[Scenario], list[Scenario]], notes: Notes
) -> None:
    """Refuse each whole field whose sum has not converged within its model's range, or that needs too many drawn.

    `variants` gives a cell as it is in each of the surroundings that are checked.
    """
    checked = set()
    for written, side in zip(study.cells, layout.sides, strict=True):
        names = [name for name, group in written.interferers.items() if group.placement.is_whole_field]
        # A programme's field is that of its cell without the filter, which is checked too.
        if not names or isinstance(written, Programme):
            continue
        for cell, name in itertools.product(variants(written), names):
            group = cell.interferers[name]
            alike = name, repr(group), repr(cell.victim), cell.mechanisms, division.is_threshold_blurred(cell)
            if alike in checked or not (mechanisms.counted(cell, group) and deployment.spread(cell, group).count):
                continue
            checked.add(alike)
            if group.placement.fills_plane:
                _check_plane(cell, name, study.document, notes)
            elif ground_choice.ground_keys(cell, group).is_level:
                # The models that follow the ground reach 1,000 km or more.
                _check_sites(cell, name, layout, side, study.document)


def _bound_key(cell: Scenario, name: str) -> Key:
    """Return the key that would give a group a bound."""
    bound_key = cell.interferers[name].placement.bound_key
    assert bound_key is not None
    return "interferers", name, "placement", bound_key


def _noticed_level(cell: Scenario, term: str) -> float:
    """Return the sum from which failures no longer rise in proportion: about the noise in mW, or 1 for overload."""
    receiver = cell.victim.receiver
    return float(from_db(receiver.tolerable_dbm(receiver.working_dbm + _MARGIN_DB))) if term == INTERFERENCE else 1.0


def _check_plane(cell: Scenario, name: str, document: Document, notes: Notes) -> None:
    """Refuse a whole field on a plane that needs too many drawn or has not converged. Warn of far paths."""
    group = cell.interferers[name]
    model = group.propagation
    plane = rings_of(cell, name)
    key = _bound_key(cell, name)
    has_products = division.has_products(cell, name)
    most = MAX_MIXING if has_products else MAX_COUNT
    if plane.drawn_sources * plane.links_each > most:
        cause = "With intermodulation" if has_products else "To resolve this threshold"
        raise document.error(
            key,
            f"is missing. {cause}, the whole field needs more than {most:,} interferers drawn in each event. "
            f"Give {key[-1]}.",
        )
    exponent = falloff.exponent_at_reach(group, cell.victim)
    last_km2 = middles_km2(plane.inner_km, model.reach_km)[-1]
    for term in plane.probe.terms:
        sources = plane.sources[term.level]
        noticed = _noticed_level(cell, term.name) / plane.probe.factors[term.name]
        capped, _ = division.capped_moments(sources, np.maximum(division.errors_of(sources).cap, noticed))
        whole = float(np.sum(sources.on_share * sources.count * capped))
        # The level goes on falling as it does at the end of the range.
        at_reach = sources.on_share * sources.mean[-1, 0] * (last_km2 / model.reach_km**2) ** (exponent / 2)
        beyond = at_reach * math.pi * model.reach_km**2 / plane.km2_each * 2 / (exponent - 2)
        if beyond > _BEYOND_RANGE * whole and (term.name == INTERFERENCE or beyond > _UNNOTICED * noticed):
            raise document.error(
                key,
                f"is missing, and the sum has not converged where {model.model} ends, at {model.reach_km:,g} km: the "
                f"interferers beyond would add about {100 * beyond / whole:.2g} % to it. Give {key[-1]}, or choose a "
                "model that reaches farther.",
            )
        advised_km2 = advised_km(model) ** 2 - plane.inner_km**2
        unadvised = whole if advised_km2 <= 0 else float(plane.mean_beyond(term.level, advised_km2))
        if term.name == INTERFERENCE and unadvised > _BEYOND_ADVICE * whole > 0:
            notes.warn(
                document.place(key[:-1]),
                f"{100 * min(unadvised / whole, 1):.0f} % of the interference of {dotted(key[:2])} comes from beyond "
                f"the {advised_km(model):g} km that {model.model} is meant for.",
                (key, "advice"),
            )


@once
def _some_pixels(layout: Layout, count: int, side: WantedSide) -> PixelGeometry | None:
    pixels = sampled_pixels(layout, count)
    return geometry_of(layout, pixels, side) if len(pixels) else None


def _check_sites(cell: Scenario, name: str, layout: Layout, side: WantedSide, document: Document) -> None:
    """Refuse a whole list of sites that the model does not reach across, by rough levels in some pixels."""
    group = cell.interferers[name]
    assert group.sites and group.sites.listed
    listed = group.sites.listed
    model = group.propagation
    count = _PIXELS
    if model.reach_km < _SHORT_RANGE_KM:
        count = max(_PIXELS, min(_MOST_PIXELS, _MOST_PIXEL_SITE_PAIRS // len(listed)))
    # A grid's pixels are the same in every cell.
    pixel_geometry = _some_pixels(layout, count, layout.sides[0] if layout.grid else side)
    if pixel_geometry is None:
        return
    diagonal_km = 2 * float(pixel_geometry.corner_km.max())
    if diagonal_km > model.reach_km:
        raise document.error(
            ("interferers", name, "propagation", "model"),
            f"is {model.model}, which holds only up to {model.reach_km:,g} km, so a site would not reach across its "
            f"own pixel, whose diagonal is {diagonal_km:.3g} km. Lower pixels.size_m, or choose a model that reaches "
            "farther.",
        )
    _, first_sectors = np.unique(listed.site, return_index=True)
    distance_km = listed.index.distances_km(pixel_geometry, first_sectors)
    is_beyond = distance_km > model.reach_km - pixel_geometry.corner_km
    if not is_beyond.any():
        return
    table, probe = site_levels_of(cell, name, victim_link_of(cell, None))
    fall = np.maximum(distance_km / model.reach_km, 1) ** -max(falloff.exponent_at_reach(group, cell.victim), 0)
    for term in probe.terms:
        strengths = probe.factors[term.name] * table.strengths[term.level, :, None] / _noticed_level(cell, term.name)
        levels = strengths * table.rough_gain(distance_km) * fall
        beyond = (levels * is_beyond).sum(axis=0)
        within = (np.minimum(levels, 1) * ~is_beyond).sum(axis=0)
        if (beyond > np.maximum(_BEYOND_RANGE * within, _UNNOTICED)).any():
            raise document.error(
                _bound_key(cell, name),
                f"is missing, and some pixels are harmed by sites beyond the {model.reach_km:,g} km that {model.model} "
                "holds for. Choose a model that reaches farther, or give radius_km to leave those sites out.",
            )
