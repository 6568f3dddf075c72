"""An antenna's keys."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    AfterValidator,
    Field,
    PlainSerializer,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from dttmc.radio.antenna import Band
from dttmc.radio.patterns import f1336_elevation_beamwidth_deg
from dttmc.radio.units import Value
from dttmc.readers.antennas.pattern import AntennaPattern, Cut
from dttmc.schema.fields import Azimuth, Fraction, Number, Text
from dttmc.schema.files import WithContent
from dttmc.schema.functions import PythonFunction, is_function, known_function
from dttmc.schema.pattern_function import PatternFunction, arguments_of
from dttmc.schema.selection import Where
from dttmc.schema.varying import GainByFrequency, Pointing, Tilt

Pattern = Literal["omni", "bt419", "f699", "f1336", "table"]

# The keys that give a pattern as a table.
TABLES = ("horizontal", "vertical", "spherical", "file")
# The keys that each pattern reads, besides the gain and the pointing.
KEYS: dict[Pattern, tuple[str, ...]] = {
    "omni": (),
    "bt419": ("band",),
    "f699": ("diameter_m",),
    "f1336": ("beamwidth_deg", "vertical_beamwidth_deg", "side_lobes", "k_a", "k_h", "k_v", "electrical_tilt_deg"),
    "table": (*TABLES, "where", "angles", "join", "electrical_tilt_deg"),
}


def _cut_spanning(*ranges_deg: tuple[int, int]) -> AfterValidator:
    """Return a check that a cut covers exactly one of these ranges of angles, and is relative to its peak."""

    def check(cut: Cut) -> Cut:
        angles_deg = [angle_deg for angle_deg, _ in cut]
        gains_db = [gain_db for _, gain_db in cut]
        is_rising = len(cut) >= 2 and all(before < after for before, after in pairwise(angles_deg))
        if not is_rising or (angles_deg[0], angles_deg[-1]) not in ranges_deg:
            spans = ", or ".join(f"from {first} to {last}" for first, last in ranges_deg)
            raise ValueError(f"must list [angle_deg, dB] pairs by rising angle, {spans}. It is never extrapolated.")
        if max(gains_db) > 0:
            raise ValueError(f"reaches {max(gains_db):g} dB. Write it relative to gain_dbi, so 0 or less.")
        if angles_deg[-1] - angles_deg[0] == 360 and gains_db[0] != gains_db[-1]:
            raise ValueError("has two values for the direction where it starts and ends. Make them equal.")
        return cut

    return AfterValidator(check)


def _or_function(pattern: Any, validate_name: ValidatorFunctionWrapHandler) -> Any:
    """Return a pattern's name, or the stand-in of a function that was given from Python."""
    return pattern if is_function(pattern) else validate_name(pattern)


CutPoints = tuple[tuple[Azimuth, Annotated[Number, Field(ge=-200)]], ...]


class Antenna(WithContent[AntennaPattern]):
    """An antenna's gain, its pattern, and where it points.

    An antenna at either end of a `link` points along it, and is level, unless `azimuth_deg` or `tilt_deg` says
    otherwise. On a map, the victim's gain towards its server is that of its pattern at 0° of elevation. Where a
    frequency is drawn, the pattern keeps the shape that it has in the middle of the range.
    """

    gain_dbi: GainByFrequency = 0.0
    """Peak gain: a number, or `[frequency_mhz, dBi]` pairs. With a `file` that states it, that if absent."""
    pattern: Annotated[Pattern, WrapValidator(_or_function), PlainSerializer(str, return_type=str)] = "omni"
    """`bt419` is a rooftop antenna, `f699` a dish or Yagi, and `f1336` a sector. It is `table` if one is given.

    From Python it may be a function that returns dB relative to `gain_dbi`. That takes any of `azimuth_deg` (clockwise,
    −180 to 180), `elevation_deg` (upwards), `off_axis_deg` and `frequency_mhz` by name, in the frame of the antenna as
    it is aimed and tilted. It is called for each link, so write it for arrays. Values under −200 dB count as that, and
    `frequency_mhz` is refused where one group's frequency varies.
    """
    azimuth_deg: Pointing | None = None
    """Where it points: a bearing, a distribution, `random`, or `link` for the other end of its own link."""
    tilt_deg: Tilt | None = None
    """Mechanical tilt, downwards: a number, a distribution, or `link`. It raises the back as it lowers the front."""
    electrical_tilt_deg: Annotated[Number, Field(gt=-90, lt=90)] | None = None
    """Electrical tilt, downwards on every azimuth. For `f1336` and vertical tables."""
    horizontal: Annotated[CutPoints, _cut_spanning((0, 360), (-180, 180), (0, 180))] | None = None
    """`[azimuth_deg, dB]` clockwise from the boresight, relative to the peak. From 0 to 180, it serves both sides."""
    vertical: Annotated[CutPoints, _cut_spanning((-90, 90))] | None = None
    """`[elevation_deg, dB]` from −90 to 90, positive upwards."""
    spherical: Annotated[CutPoints, _cut_spanning((0, 180))] | None = None
    """`[angle_deg, dB]` from 0 to 180 off the axis, in place of the two cuts."""
    file: Text | None = None
    """A vendor's file or a table, with [the two cuts](files.md#antennas)."""
    where: Where | None = None
    """The rows of that table, such as `{Name: Heron 65}` for one antenna of a planning tool's."""
    angles: Literal["azimuth", "elevation", "depression"] | None = None
    """What the angles are, in a file of one cut that does not say. A depression is positive downwards."""
    join: Literal["sm2028", "sum"] | None = None
    """How two cuts combine. If absent, `sm2028`: the smaller gain, or their r.m.s. within 3 dB. `sum` adds the dB.

    `sm2028` follows Appendix 12, and `sum` is what planning tools do. A cut that is left out, or is flat in a file,
    takes no part.
    """
    band: Band | None = None
    """For `bt419`: the TV band that it is made for. If absent, that of its owner's frequency.

    The pattern of BT.419 depends on the azimuth alone. That of Bands IV and V agrees with SHARC's. The other two are
    recalled from its Figure 1, and are unverified.

    | Band | Frequencies | 0 dB up to | Falls to | From |
    |---|---|---|---|---|
    | `I` | Below 130 MHz | 50° | −6 dB | 70° |
    | `III` | 130 to 300 MHz | 26.5° | −12 dB | 60° |
    | `IV/V` | From 300 MHz | 20° | −16 dB | 60° |
    """
    diameter_m: Annotated[Number, Field(gt=0, le=1000)] | None = None
    """For `f699`. From the gain if absent."""
    beamwidth_deg: Annotated[Number, Field(ge=1, le=120)] | None = None
    """For `f1336`, which needs it: the 3 dB width in azimuth."""
    vertical_beamwidth_deg: Annotated[Number, Field(ge=0.1, le=180)] | None = None
    """For `f1336`. From the gain if absent."""
    side_lobes: Literal["peak", "average"] | None = None
    """For `f1336`. `average` if absent, as for the sum of many interferers."""
    k_a: Fraction | None = None
    """For `f1336`: k_a, or k_p with peak side lobes. 0.7 if absent."""
    k_h: Fraction | None = None
    """For `f1336`. 0.7 if absent."""
    k_v: Fraction | None = None
    """For `f1336`. 0.3 if absent."""

    _function: PythonFunction | None = None

    @model_validator(mode="after")
    def _take_function(self) -> "Antenna":
        """Keep the pattern's function with the antenna, so that it reaches the workers."""
        self._function = self._function or known_function(self.pattern)
        return self

    @model_validator(mode="before")
    @classmethod
    def _tables_need_no_name(cls, data: Any) -> Any:
        """Return the keys with `pattern: table` filled in, if they hold a table and name no pattern."""
        has_table = isinstance(data, Mapping) and any(data.get(name) is not None for name in TABLES)
        return {"pattern": "table", **data} if has_table else data

    def with_content(self, content: AntennaPattern) -> Self:
        """Return a copy that holds its file's pattern, and leans as the file says unless the study has a tilt."""
        copy = super().with_content(content)
        takes_tilt = content.tilt_deg and self.tilt_deg is None
        return copy.model_copy(update={"tilt_deg": content.tilt_deg}) if takes_tilt else copy

    @property
    def function_arguments(self) -> tuple[str, ...]:
        """Return the arguments of the pattern's function, or none if the pattern is no function."""
        return arguments_of(self.pattern)

    def function_at(self, frequency_mhz: float) -> PatternFunction:
        """Return the pattern's function at one frequency."""
        takes_frequency = "frequency_mhz" in self.function_arguments
        return PatternFunction(self.pattern, self._function, frequency_mhz if takes_frequency else None)

    @property
    def cuts(self) -> tuple[Cut | None, Cut | None]:
        """Return the horizontal and the vertical cut. A file's cut that is flat is taken to be left out."""
        if not self.content:
            return self.horizontal, self.vertical
        horizontal, vertical = (
            cut if any(gain_db for _, gain_db in cut) else None
            for cut in (self.content.horizontal, self.content.vertical)
        )
        return horizontal, vertical

    @property
    def awaits_file(self) -> bool:
        """Return whether the pattern is in a file that has not been read."""
        return self.pattern == "table" and bool(self.file) and not self.content

    @property
    def has_azimuth(self) -> bool:
        """Return whether it matters where the antenna points, or may matter once its file is read."""
        if arguments := self.function_arguments:
            return "azimuth_deg" in arguments or "off_axis_deg" in arguments or bool(self.tilt_deg)
        if self.pattern != "table" or self.spherical or self.awaits_file:
            return self.pattern != "omni"
        horizontal, vertical = self.cuts
        return bool(horizontal or (vertical and self.tilt_deg))

    @property
    def is_known_directional(self) -> bool:
        """Return whether it is sure to matter where the antenna points. A file that is not read yet leaves it open."""
        return self.has_azimuth and not self.awaits_file

    def sector_height_deg(self, frequency_mhz: float) -> float:
        """Return the 3 dB width in elevation of an F.1336 sector."""
        return self.vertical_beamwidth_deg or f1336_elevation_beamwidth_deg(
            gain_dbi=float(self.peak_dbi(frequency_mhz)), azimuth_beamwidth_deg=self.beamwidth_deg or 0.0
        )

    def peak_dbi(self, frequency_mhz: Value) -> Value:
        """Return the peak gain at a frequency: one number, unless the gain is a table and the frequency varies."""
        if isinstance(self.gain_dbi, tuple):
            frequencies_mhz, gains_dbi = np.transpose(self.gain_dbi)
            return np.interp(frequency_mhz, frequencies_mhz, gains_dbi)
        if self.content and self.content.gain_dbi is not None:
            return self.content.gain_dbi
        return self.gain_dbi
