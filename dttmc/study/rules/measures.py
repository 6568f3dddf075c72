"""The rules of `analysis.eml`, `analysis.baseband` and `analysis.distributions`."""

import math
from collections.abc import Sequence
from itertools import pairwise

from dttmc.radio.baseband import UNAVAILABLE_BER
from dttmc.schema.analysis import Baseband
from dttmc.schema.scenario import Scenario
from dttmc.study.document import Document, Key
from dttmc.study.rules.sections import exactly_one

# The keys under `analysis` that list values, each of which becomes a coordinate of the result.
_LISTS = (("eml", "outage"), ("eml", "percentiles"), ("distributions", "quantiles"))


def check_measures(scenario: Scenario, document: Document) -> None:
    """Refuse measures that the cell cannot give, or whose keys disagree."""
    analysis = scenario.analysis
    has_noise = scenario.victim.receiver.noise_dbm > -math.inf
    for name in ("eml", "baseband", "distributions"):
        if not getattr(analysis, name):
            continue
        if not has_noise and name != "distributions":
            raise document.error(("analysis", name), "needs the noise. Add victim.noise_dbm or victim.noise_figure_db.")
        if has_noise and scenario.wanted.counts_others and not scenario.has_existing:
            raise document.error(
                ("analysis", name),
                "counts the other transmitters as noise, but the criterion C/I leaves them out. Use C/(N+I), or set "
                "wanted.co_channel to ignore.",
            )
    for name, field in _LISTS:
        values = getattr(getattr(analysis, name), field, ())
        if len(set(values)) < len(values):
            raise document.error(("analysis", name, field), "holds a value twice. Remove one.")
    if analysis.eml and max(analysis.eml.percentiles) < 1:
        raise document.error(("analysis", "eml", "percentiles"), "is in per cent. Write 95 for 95 %.")
    if analysis.baseband:
        check_baseband(analysis.baseband, ("analysis", "baseband"), document)
        if analysis.baseband.psk_states and scenario.victim.preset and not scenario.victim.preset.file:
            raise document.error(
                ("analysis", "baseband", "psk_states"),
                "is uncoded PSK, but victim.preset is a TV receiver, with coding. Give its measured ber_curve instead.",
            )


def check_baseband(baseband: Baseband, key: Key, document: Document) -> None:
    """Refuse a fixed link that lacks its modem or its rates, or whose rates disagree."""
    exactly_one(document, key, baseband, ("psk_states",), ("ber_curve",))
    if baseband.psk_states and baseband.psk_states.bit_count() != 1:
        raise document.error(
            (*key, "psk_states"), f"is {baseband.psk_states}. Write a power of two: 2, 4, 8 and so on."
        )
    if baseband.bit_rate_mbit_s is None and (baseband.psk_states or baseband.blocks_per_s is None):
        remedy = "psk_states needs it. Add it." if baseband.psk_states else "so is blocks_per_s. Add one of them."
        raise document.error((*key, "bit_rate_mbit_s"), f"is missing, and {remedy}")
    in_blocks_mbit_s = (baseband.blocks_per_s or 0) * baseband.bits_per_block / 1e6
    if in_blocks_mbit_s > 1.01 * (baseband.bit_rate_mbit_s or math.inf):
        raise document.error(
            (*key, "blocks_per_s"),
            f"times bits_per_block is {in_blocks_mbit_s:g} Mbit/s, which is more than bit_rate_mbit_s. Correct one.",
        )
    if baseband.ber_curve:
        _check_ber_curve(baseband.ber_curve, (*key, "ber_curve"), document)


def _check_ber_curve(points: Sequence[tuple[float, float]], key: Key, document: Document) -> None:
    """Refuse a curve of BER against C/(N+I) that does not fall, or that starts where the link is available."""
    for index, ((before_db, before_ber), (after_db, after_ber)) in enumerate(pairwise(points), start=1):
        is_floor = after_ber == before_ber < UNAVAILABLE_BER and index == len(points) - 1
        if after_db <= before_db or not (after_ber < before_ber or is_floor):
            raise document.error(
                (*key, index),
                "must have a higher C/(N+I) and a lower BER than the point before. Only the last may repeat a BER "
                "under 0.001, as an error floor.",
            )
    _, first_ber = points[0]
    if first_ber < UNAVAILABLE_BER:
        raise document.error(
            key,
            f"starts at a BER of {first_ber:g}, so it does not say where the link becomes unavailable. "
            "Add a point with 0.001 or more.",
        )
