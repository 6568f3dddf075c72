"""The rules of the victim: its noise, its criterion and its front end."""

import math

from dttmc.radio.receiver import noise_dbm
from dttmc.schema.victim import Victim
from dttmc.study.document import Document
from dttmc.study.notes import Notes
from dttmc.study.rules.antennas import check_antenna
from dttmc.study.rules.channel import check_band
from dttmc.study.rules.sections import exactly_one

# The interference that a receiver starts to fail at must lie where the tallies can resolve it.
_LEAST_TOLERABLE_DBM, _MOST_TOLERABLE_DBM = -210.0, 50.0
_MOST_SERVED_DBM = 30
# A sensitivity that was written rounded may lie this far below the noise plus the threshold.
_ROUNDING_DB = 0.05


def check_victim(victim: Victim, document: Document, notes: Notes) -> None:
    """Refuse a receiver whose keys are incomplete, or describe none that could exist."""
    check_band(victim, ("victim",), document)
    if victim.criterion != "C/I" or victim.noise_dbm is not None or victim.noise_figure_db is not None:
        exactly_one(document, ("victim",), victim, ("noise_dbm",), ("noise_figure_db",))
    if victim.criterion != "C/(N+I)" and victim.sensitivity_dbm is None:
        raise document.error(
            ("victim", "sensitivity_dbm"),
            f"is missing. Under {victim.criterion} it does not follow from the threshold, so add it.",
        )
    if victim.criterion == "(N+I)/N" and victim.threshold_db <= 0:
        text = f"is {victim.threshold_db:g}, but (N+I)/N is never below 0 dB. Write more."
        raise document.error(("victim", "threshold_db"), text)
    _check_front_end(victim, document)
    check_antenna(victim.antenna, [victim.frequency_mhz], ("victim", "antenna"), document, notes)
    _check_levels(victim, document, notes)


def _check_levels(victim: Victim, document: Document, notes: Notes) -> None:
    """Refuse levels that no receiver has, and warn of a sensitivity that the noise does not allow."""
    receiver = victim.bare_receiver
    tolerable_dbm = float(receiver.tolerable_dbm(receiver.served_dbm + 3))
    if not _LEAST_TOLERABLE_DBM <= tolerable_dbm <= _MOST_TOLERABLE_DBM or receiver.served_dbm > _MOST_SERVED_DBM:
        raise document.error(
            ("victim", "threshold_db"),
            f"is {victim.threshold_db:g}, which makes the receiver need {receiver.served_dbm:.0f} dBm and tolerate "
            f"{tolerable_dbm:.0f} dBm of interference. No receiver does: check the threshold, noise and sensitivity.",
        )
    if receiver.served_dbm > receiver.sensitivity_dbm + _ROUNDING_DB:
        notes.warn(
            document.place(("victim", "sensitivity_dbm")),
            f"victim.sensitivity_dbm is {receiver.sensitivity_dbm:g}, but a location is served only above the noise "
            f"plus the threshold, {receiver.served_dbm:.2f} dBm.",
            "sensitivity",
        )


def _check_front_end(victim: Victim, document: Document) -> None:
    """Refuse an amplifier, a filter or intermodulation that lacks a key which it needs."""
    bare_noise_dbm = victim.bare_receiver.noise_dbm
    for name in ("amplifier", "intermodulation_db"):
        if getattr(victim, name) is not None and bare_noise_dbm == -math.inf:
            raise document.error(("victim", name), "needs the receiver's noise. Give noise_dbm or noise_figure_db.")
    if victim.amplifier and bare_noise_dbm < noise_dbm(bandwidth_mhz=victim.bandwidth_mhz, noise_figure_db=0):
        text = "is below the thermal noise at 290 K, so it gives no noise figure to put an amplifier before. Raise it."
        raise document.error(("victim", "noise_dbm"), text)
    if victim.amplifier and victim.filter and not victim.filter.position:
        raise document.error(("victim", "filter", "position"), "is missing. Write before_amplifier or after_amplifier.")
