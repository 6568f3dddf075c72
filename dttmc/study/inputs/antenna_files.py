"""Reading the pattern files of the antennas of the victim, the wanted link and the interferers."""

from collections.abc import Hashable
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

# A section that may have an `antenna`, or a `link` with one.
Owner = TypeVar("Owner", bound=Section)
# A gain in the study and one in the file that are this close agree.
_SAME_GAIN_DB = 0.05


def read_pattern(
    antenna: Antenna, key: Key, frequency_mhz: float, document: Document, files: InputFiles
) -> AntennaPattern:
    """Return the pattern in the file of the antenna at `key`."""
    from dttmc.readers.antennas.formats import read_antenna

    reader = partial(read_antenna, frequency_mhz=frequency_mhz, where=antenna.where, angles=antenna.angles)
    pattern = files.read(document, (*key, "file"), reader)
    if pattern.tilt_deg and antenna.tilt_deg is not None:
        text = f"{dotted(key)}.tilt_deg is used, and not the {pattern.tilt_deg:g}° that {antenna.file} states."
        files.notes.warn(document.place((*key, "tilt_deg")), text)
    return pattern


class AntennaLoader:
    """A loader of each cell's antenna patterns, which reads a file once for each frequency."""

    def __init__(self, files: InputFiles) -> None:
        self._files = files
        self._patterns: dict[Hashable, AntennaPattern] = {}

    def with_antennas(self, cell: Scenario, document: Document) -> Scenario:
        """Return the cell with each file's pattern in its antenna."""
        groups = {
            name: self._with_patterns(group, ("interferers", name), median(group.frequency_mhz), document)
            for name, group in cell.interferers.items()
        }
        victim = self._with_patterns(cell.victim, ("victim",), cell.victim.centre_mhz, document)
        wanted = self._with_patterns(cell.wanted, ("wanted",), cell.victim.centre_mhz, document)
        if not self._patterns:
            return cell
        cell = cell.model_copy(update={"interferers": groups, "victim": victim, "wanted": wanted})
        for name, group in groups.items():
            check_bearings(cell, group, ("interferers", name), document)
        return cell

    def _with_patterns(self, owner: Owner, key: Key, frequency_mhz: float, document: Document) -> Owner:
        """Return a section with the patterns of its antenna and of its link's antenna."""
        changes: dict[str, Any] = {}
        antenna = getattr(owner, "antenna", None)
        if antenna and antenna.file and antenna.pattern == "table":
            changes["antenna"] = self._with_pattern(antenna, (*key, "antenna"), frequency_mhz, document)
        if link := getattr(owner, "link", None):
            changes["link"] = self._with_patterns(link, (*key, "link"), frequency_mhz, document)
        return owner.model_copy(update=changes) if changes else owner

    def _with_pattern(self, antenna: Antenna, key: Key, frequency_mhz: float, document: Document) -> Antenna:
        """Return the antenna with its file's pattern. A gain in the study wins over one in the file."""
        file_key = antenna.file, antenna.where, antenna.angles, frequency_mhz
        if file_key not in self._patterns:
            # The study itself does not name the file of a receiver that it takes from another file.
            named = document.with_default((*key, "file"), antenna.file)
            self._patterns[file_key] = read_pattern(antenna, key, frequency_mhz, named, self._files)
        pattern = self._patterns[file_key]
        if pattern.tilt_towards_deg and antenna.tilt_deg is None:
            raise document.error(
                (*key, "file"),
                f"has a mechanical tilt towards {pattern.tilt_towards_deg:g}°, but only a TV transmitter's antenna can "
                "lean another way than it points. Give tilt_deg, which leans it towards azimuth_deg, or is 0.",
            )
        file_dbi = pattern.gain_dbi
        if "gain_dbi" not in antenna.model_fields_set:
            if file_dbi is None:
                raise document.error((*key, "gain_dbi"), f"is missing, and {antenna.file} states no gain. Add it.")
            return antenna.with_content(pattern)
        if file_dbi is not None and abs(antenna.peak_dbi(frequency_mhz) - file_dbi) > _SAME_GAIN_DB:
            text = f"{dotted(key)}.gain_dbi is used, and not the {file_dbi:g} dBi that {antenna.file} states."
            self._files.notes.warn(document.place((*key, "gain_dbi")), text)
        return antenna.with_content(replace(pattern, gain_dbi=None))
