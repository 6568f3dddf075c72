"""What a summary and a report say of the limit, and of how far a verdict against it holds."""

from collections.abc import Iterator

from dttmc.analysis.limit import limit_of
from dttmc.analysis.pixel_weights import weighs_pixels_alike
from dttmc.report import formatting
from dttmc.schema.link_lengths import roaming_radius_km
from dttmc.schema.mixes import Mix
from dttmc.schema.pixels import Radial
from dttmc.study.study import Definition

NO_LIMIT = "There is no default limit under I/N or (N+I)/N, or where σ is 0. Give analysis.limit to get a verdict."


def is_round(limit: float) -> bool:
    """Return whether a limit has few digits, as one that a study gives has and a default has not."""
    return float(f"{limit:.10g}") == limit


def limit_text(limit: float | None) -> str:
    """Return a limit in per cent: in full if it is round, and otherwise to three digits."""
    if limit is None:
        return "-"
    return formatting.printable(100 * limit) if is_round(limit) else formatting.percent(limit)


def limit_source(study: Definition) -> str:
    """Return a sentence that says where the limits of a study's cells come from."""
    if study.defaults == 1:
        return "The limit is that of the stored study, which is 0.869 % at any σ unless it gives analysis.limit."
    if any(isinstance(cell, Mix) and len({limit_of(kind) for _, kind in cell.kinds}) > 1 for cell in study.cells):
        return (
            "The limit is the mean of the installations' limits, by their shares. Each is its analysis.limit, or else "
            "the loss that I/N = −10 dB causes at its σ and coverage target."
        )
    written = {cell.analysis.limit for cell in study.cells if limit_of(cell) is not None}
    if None not in written:
        return "The limit is the study's own analysis.limit."
    default = "the loss that I/N = −10 dB causes at the study's σ and coverage target"
    if len(written) == 1:
        return f"The limit is {default}."
    return f"Where analysis.limit is absent, the limit is {default}."


def limits_line(study: Definition) -> str:
    """Return what `check` says of the limit."""
    limits = [limit for limit in map(limit_of, study.cells) if limit is not None]
    if not limits:
        return NO_LIMIT
    return f"Limit: {formatting.span(limit_text(min(limits)), limit_text(max(limits)))} %. {limit_source(study)}"


def area_cautions(study: Definition) -> Iterator[str]:
    """Yield what a reader must know of a study's area figures."""
    if radii_km := [radius_km for radius_km in map(roaming_radius_km, study.cells) if radius_km is not None]:
        span = formatting.span(f"{min(radii_km):.4g}", f"{max(radii_km):.4g}")
        yield (
            f"The receiver is anywhere within {span} km, so the loss is a mean over that area, and the edge's is "
            "higher. For a verdict, put it at the edge: give wanted.link that distance_km in place of its radius."
        )
    if weighs_pixels_alike(study) and isinstance(study.settings.pixels, Radial):
        yield "This store's area figures are plain means along the line. Run the study again for means by area."
