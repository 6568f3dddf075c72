"""Reading the antenna files that a cell names."""

from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from dttmc.readers.antennas.pattern import AntennaPattern
from dttmc.schema.antenna import Antenna
from dttmc.schema.distributions import median
from dttmc.schema.fields import Section
from dttmc.schema.scenario import Scenario
from dttmc.study.document import Document, Key, dotted
from dttmc.study.inputs.files import InputFiles
from dttmc.study.rules.antennas import check_bearings

Owner = TypeVar("Owner", bound=Section)
_SAME_GAIN_DB = 0.05


class AntennaFiles:
    def __init__(self, files: InputFiles) -> None:
        self._files, self._read = files, dict[tuple[str, float], AntennaPattern]()

    def loaded(self, cell: Scenario, document: Document) -> Scenario:
        """The cell with each file's pattern in its antenna."""
        groups = {
            name: self._within(group, ("interferers", name), median(group.frequency_mhz), document)
            for name, group in cell.interferers.items()
        }
        ends = {
            name: self._within(getattr(cell, name), (name,), cell.victim.centre_mhz, document)
            for name in ("victim", "wanted")
        }
        if not self._read:
            return cell
        cell = cell.model_copy(update={"interferers": groups, **ends})
        for name, group in groups.items():
            check_bearings(cell, group, ("interferers", name), document)
        return cell

    def _within(self, owner: Owner, key: Key, frequency_mhz: float, document: Document) -> Owner:
        changed: dict[str, Any] = {}
        if (antenna := getattr(owner, "antenna", None)) and antenna.file and antenna.pattern == "table":
            changed["antenna"] = self._with_file(antenna, (*key, "antenna"), frequency_mhz, document)
        if link := getattr(owner, "link", None):
            changed["link"] = self._within(link, (*key, "link"), frequency_mhz, document)
        return owner.model_copy(update=changed) if changed else owner

    def _with_file(self, antenna: Antenna, key: Key, frequency_mhz: float, document: Document) -> Antenna:
        from dttmc.readers.antennas.formats import read_antenna

        name = antenna.file or "", frequency_mhz
        if name not in self._read:
            self._read[name] = self._files.read(
                document, (*key, "file"), partial(read_antenna, frequency_mhz=frequency_mhz)
            )
        stated_dbi = self._read[name].gain_dbi
        if "gain_dbi" not in antenna.model_fields_set:
            if stated_dbi is None:
                raise document.error((*key, "gain_dbi"), f"is missing, and {antenna.file} states no gain. Add it.")
        elif stated_dbi is not None and abs(antenna.peak_dbi(frequency_mhz) - stated_dbi) > _SAME_GAIN_DB:
            text = f"{dotted(key)}.gain_dbi is used, and not the {stated_dbi:g} dBi that {antenna.file} states."
            self._files.notes.warn(document.place((*key, "gain_dbi")), text)
        if "gain_dbi" in antenna.model_fields_set:
            return antenna.with_content(replace(self._read[name], gain_dbi=None))
        return antenna.with_content(self._read[name])
