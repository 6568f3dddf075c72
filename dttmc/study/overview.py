"""A study in a few lines, for the prompt and for a notebook."""

import html
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from dttmc.schema.distributions import Distribution, Varying
from dttmc.schema.fields import Section
from dttmc.schema.interferer import Interferer
from dttmc.schema.pixels import Edge, Grid, Pixels, Points
from dttmc.schema.scenario import Scenario, Settings, Wanted
from dttmc.schema.stand_ins import stand_in_label
from dttmc.schema.victim import Victim
from dttmc.study.sweep import Axis

_MOST_LISTED = 6


class OverviewRow(NamedTuple):
    """One line of an overview. Its heading is empty if it goes on from the line above."""

    heading: str
    text: str


def overview(settings: Settings, axes: Sequence[Axis], cells: Sequence[Scenario]) -> list[OverviewRow]:
    """Return a study's victim, wanted signal and groups, as its first cell has them, and its sweep and pixels."""
    first = cells[0]
    groups = [f"{name}: {_group(group)}" for name, group in first.interferers.items()]
    sweep = [f"{axis.name}: {_listed(axis.values)}" for axis in axes]
    if len(cells) > 1:
        sweep.append(f"{len(cells):,} scenarios, of which the first is shown")
    sections = {
        "Victim": [_victim(first.victim)],
        "Wanted": [_wanted(first.wanted)],
        "Interferers": _shortened(groups),
        "Sweep": sweep or ["none"],
        "Pixels": [_pixels(settings.pixels)],
    }
    return [
        OverviewRow("" if index else heading, text)
        for heading, texts in sections.items()
        for index, text in enumerate(texts)
    ]


def as_text(name: str, rows: Sequence[OverviewRow]) -> str:
    """Return an overview as aligned lines."""
    width = max(len(row.heading) for row in rows)
    return "\n".join([f"<dttmc study {name!r}>", *(f"{row.heading:{width}}  {row.text}" for row in rows)])


def as_html(name: str, rows: Sequence[OverviewRow]) -> str:
    """Return an overview as an HTML table, with all its text escaped."""
    left = 'style="text-align: left"'
    body = "".join(f"<tr><th {left}>{row.heading}</th><td {left}>{html.escape(row.text)}</td></tr>" for row in rows)
    # The classes keep a notebook from taking text between dollar signs for mathematics.
    return (
        f'<table class="tex2jax_ignore mathjax_ignore"><thead><tr><th colspan="2" {left}>Study: {html.escape(name)}'
        f"</th></tr></thead><tbody>{body}</tbody></table>"
    )


def _victim(victim: Victim) -> str:
    return (
        f"{_quantity(victim.frequency_mhz)} MHz, {victim.bandwidth_mhz:g} MHz wide, {_quantity(victim.height_m)} m "
        f"high, {_label(victim.antenna.pattern)} antenna, {victim.criterion} of {victim.threshold_db:g} dB"
    )


def _wanted(wanted: Wanted) -> str:
    parts = []
    if wanted.raster:
        parts.append(f"levels from {_label(wanted.raster.file)}")
    if isinstance(wanted.transmitters, tuple):
        parts.append(_counted(len(wanted.transmitters), "transmitter"))
    elif wanted.transmitters:
        parts.append(f"transmitters from {_label(wanted.transmitters.file)}")
    if wanted.link:
        parts.append(f"a link of {_quantity(wanted.link.power_dbm)} dBm")
    if wanted.median_dbm is not None:
        parts.append(f"a median of {_quantity(wanted.median_dbm)} dBm")
    if wanted.location_probability is not None:
        parts.append(f"{100 * wanted.location_probability:g} % of locations served")
    if wanted.propagation:
        parts.append(_label(wanted.propagation.model))
    if wanted.terrain:
        parts.append("over terrain")
    if wanted.sigma_db is not None:
        parts.append(f"σ of {wanted.sigma_db:g} dB")
    return ", ".join(parts)


def _group(group: Interferer) -> str:
    return (
        f"{group.mobility}, {_quantity(group.power_dbm)} dBm at {_quantity(group.frequency_mhz)} MHz, "
        f"{_placement(group.placement)}, {_label(group.propagation.model)}"
    )


def _placement(placement: Section) -> str:
    """Return a placement's kind, with the numbers that the study gives for it."""
    numbers = [
        f"{name} {_quantity(value)}"
        for name, value in placement
        if name in placement.model_fields_set and isinstance(value, int | float | Distribution)
    ]
    kind: str = dict(placement)["kind"]
    return f"{kind} ({', '.join(numbers)})" if numbers else kind


def _pixels(pixels: Pixels | None) -> str:
    if pixels is None:
        return "one"
    if isinstance(pixels, Points):
        return _counted(len(pixels.points), "point")
    if isinstance(pixels, Edge):
        return f"{pixels.count:,} on the edge of coverage"
    if isinstance(pixels, Grid):
        return f"a grid of {pixels.size_m:g} m" + (f" over {_label(pixels.area)}" if pixels.area else "")
    return f"a radial at {pixels.azimuth_deg:g}°"


def _quantity(value: Varying) -> str:
    if isinstance(value, Distribution):
        return f"{value.extent.low:.4g} to {value.extent.high:.4g}"
    return f"{value:g}"


def _label(value: Any) -> str:
    """Return a value as people read it: a stand-in without its digest."""
    return f"{value:g}" if isinstance(value, float) else stand_in_label(value) or str(value)


def _counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def _listed(values: Iterable[Any]) -> str:
    return ", ".join(_shortened([_label(value) for value in values]))


def _shortened(texts: list[str]) -> list[str]:
    if len(texts) <= _MOST_LISTED:
        return texts
    return [*texts[: _MOST_LISTED - 1], f"and {len(texts) - _MOST_LISTED + 1:,} more"]
