"""An antenna's pattern that is a user's function. It is called for each link, so no table comes between."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dttmc.errors import InputError
from dttmc.radio.antenna import direction
from dttmc.radio.units import Floats
from dttmc.schema import functions
from dttmc.schema.functions import PythonFunction
from dttmc.schema.stand_ins import stand_in_label

# In the antenna's own frame, each with its range.
ANGLES_DEG = {"azimuth_deg": (-180, 180), "elevation_deg": (-90, 90), "off_axis_deg": (0, 180)}
ARGUMENTS = (*ANGLES_DEG, "frequency_mhz")
# A null of minus infinity counts as this, the least that a table takes.
_FLOOR_DB = -200
# A function that is scaled to its peak may pass 0 dB by its rounding.
_MOST_DB = 0.01
_CHECKED_EVERY_DEG = 3


def arguments_of(stand_in: str) -> tuple[str, ...]:
    """Return the arguments that a pattern's function takes. Its stand-in lists them, so a store knows them too."""
    listed = (stand_in_label(stand_in) or "").rpartition("(")[2].removesuffix(")")
    return tuple(name for name in ARGUMENTS if name in listed.split(", "))


def check_signature(function: PythonFunction) -> None:
    """Raise TypeError or ValueError, with the cause, if a function cannot be called as a pattern."""
    signature, arguments = function.unpacked.signature, arguments_of(function.stand_in)
    if not ANGLES_DEG.keys() & arguments:
        raise TypeError(f"it must take one or more of {', '.join(ANGLES_DEG)}")
    signature.bind(**dict.fromkeys(arguments))
    functions.check_names(function.unpacked, ARGUMENTS)


@dataclass(frozen=True)
class PatternFunction:
    """A pattern's function at one frequency. `function` is None in a store's study, unless this process has it."""

    stand_in: str
    function: PythonFunction | None
    frequency_mhz: float | None

    def __call__(self, *angles_deg: ArrayLike) -> Floats:
        """Return the gain in dB relative to the peak, broadcast over the angles that the function takes."""
        if self.function is None:
            raise functions.absent_function(self.stand_in)
        arrays = np.broadcast_arrays(*(np.asarray(angle_deg, float) for angle_deg in angles_deg))
        # The engine's spare lanes may hold anything, and single precision may pass the end of a range.
        arguments = {
            name: np.clip(np.nan_to_num(array.ravel()), *ANGLES_DEG[name])
            for name, array in zip(self.angles, arrays, strict=True)
        }
        if self.frequency_mhz is not None:
            arguments["frequency_mhz"] = np.full(arrays[0].size, self.frequency_mhz)
        title = f"The antenna pattern {self.stand_in}"
        try:
            gain_db = functions.call_elementwise(self.function.unpacked.call, arguments)
        except Exception as error:
            raise InputError(f"{title} failed: {type(error).__name__}: {error}. Correct it.") from error
        if not np.all(gain_db <= _MOST_DB):
            worst = np.argmax(gain_db)
            where = ", ".join(f"{name} {values[worst]:g}" for name, values in arguments.items())
            raise InputError(
                f"{title} gives {gain_db[worst]:g} for {where}. Return dB relative to gain_dbi, so 0 or less."
            )
        return np.maximum(gain_db, _FLOOR_DB).reshape(arrays[0].shape)

    @property
    def angles(self) -> tuple[str, ...]:
        """Return the angles that the function takes, in the order of a call."""
        return tuple(name for name in arguments_of(self.stand_in) if name in ANGLES_DEG)


@functools.lru_cache(maxsize=32)
def check_all_round(pattern: PatternFunction) -> None:
    """Call a pattern all over the sphere, so that its faults are refused before anything is sampled."""
    azimuths_deg = np.arange(-180.0, 181, _CHECKED_EVERY_DEG)
    elevations = np.radians(np.arange(-90.0, 91, _CHECKED_EVERY_DEG))[:, None]
    towards = direction(azimuth_deg=azimuths_deg, distance_km=np.cos(elevations), rise_km=np.sin(elevations))
    pattern(*(getattr(towards, name) for name in pattern.angles))
