"""What is known of some pixels before any interference is drawn."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dttmc.event.ground_source import GroundSource
from dttmc.geo.nearby import PixelGeometry
from dttmc.radio.network.arrivals import Arrivals
from dttmc.radio.units import Floats
from dttmc.schema.scenario import STAND_IN_DBM, Scenario

Mask = NDArray[np.bool_]
Selection = slice | NDArray[np.intp] | Mask

# A pixel with a smaller share of its locations served is "not served", and gets no estimate.
LEAST_SERVED = 1e-3
# A median that was set from the target must count as reaching it.
_ROUNDING = 1e-12


def reaches_target(location_probability: Floats, target: float) -> Mask:
    """Return whether each location probability is at least the target, but for rounding. NaN is not."""
    return location_probability >= target - _ROUNDING


@dataclass(frozen=True)
class WantedLevel:
    """Each pixel's median wanted level, with the interference that exists there already. The arrays are (pixel,).

    `existing_dbm` comes from other TV transmitters, and counts as noise. It is None in a cell that counts none.
    Where each signal has its own shadowing, the `arrivals` decide, and the two levels are sums of their medians.
    """

    median_dbm: Floats
    existing_dbm: Floats | None = None
    arrivals: Arrivals | None = None

    def __len__(self) -> int:
        return len(self.median_dbm)

    def __getitem__(self, part: Selection) -> "WantedLevel":
        return WantedLevel(**{name: values[part] for name, values in vars(self).items() if values is not None})


@dataclass(frozen=True)
class PixelInputs:
    """One cell's inputs in some pixels. Every array is (pixel,) or (pixel, arrival), and indexing selects pixels.

    `number` is the pixel's place in the whole map, counted row by row. `geometry` says where it lies, for interferers
    that have real positions, and `ground` what their paths cross. Every other field is the result's variable of that
    name, and so is NaN, -1 or False outside the area. An optional field is None if the study has no such variable, or
    the task did not read it.
    """

    number: NDArray[np.int64]
    wanted_dbm: Floats
    location_probability: Floats
    is_covered: Mask
    is_edge: Mask
    co_channel_dbm: Floats | None = None
    arrival_useful_dbm: NDArray[np.floating] | None = None
    arrival_harmful_dbm: NDArray[np.floating] | None = None
    arrival_mast: NDArray[np.integer] | None = None
    server: NDArray[np.int32] | None = None
    server_distance_km: Floats | None = None
    server_azimuth_deg: Floats | None = None
    surroundings: NDArray[np.integer] | None = None
    population: Floats | None = None
    region_index: NDArray[np.int32] | None = None
    multiplex: NDArray[np.int16] | None = None  # no variable: what homes take from the cell's channel, or -1
    geometry: PixelGeometry | None = None
    ground: GroundSource | None = None

    @classmethod
    def at_levels(
        cls, wanted_dbm: ArrayLike, *, number: ArrayLike | None = None, geometry: PixelGeometry | None = None
    ) -> "PixelInputs":
        """Return pixels of no real map, at these levels: each is covered, and has its server 1 km to the north."""
        wanted_dbm = np.asarray(wanted_dbm, float)
        count = len(wanted_dbm)
        return cls(
            number=np.arange(count) if number is None else np.asarray(number, np.int64),
            wanted_dbm=wanted_dbm,
            location_probability=np.ones(count),
            is_covered=np.ones(count, bool),
            is_edge=np.zeros(count, bool),
            server_distance_km=np.ones(count),
            server_azimuth_deg=np.zeros(count),
            geometry=geometry,
        )

    @classmethod
    def concatenate(cls, parts: list["PixelInputs"]) -> "PixelInputs":
        """Return the pixels of all the parts, which must have the same fields and no geometry."""
        names = [name for name, values in vars(parts[0]).items() if values is not None]
        arrays: dict[str, Any] = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
        return cls(**arrays)

    def __len__(self) -> int:
        return len(self.number)

    def __getitem__(self, part: Selection) -> "PixelInputs":
        return PixelInputs(**{name: values[part] for name, values in vars(self).items() if values is not None})

    @property
    def is_served(self) -> Mask:
        """Return whether enough of each pixel's locations are served for it to get an estimate."""
        return reaches_target(self.location_probability, LEAST_SERVED)

    @property
    def is_taken(self) -> Mask:
        """Return whether each pixel's homes take a multiplex from this channel."""
        assert self.multiplex is not None
        return self.multiplex >= 0

    def served_only(self, chosen: Mask) -> "PixelInputs":
        """Return the same pixels, of which all but the chosen ones count as not served."""
        return replace(self, location_probability=np.where(chosen, self.location_probability, np.nan))

    def wanted_level(self, scenario: Scenario) -> WantedLevel:
        """Return the levels that a cell's receiver is judged at. The median is NaN where the pixel is not served."""
        median_dbm = np.where(self.is_served, STAND_IN_DBM if scenario.wanted.is_stand_in else self.wanted_dbm, np.nan)
        useful_dbm, harmful_dbm, mast = self.arrival_useful_dbm, self.arrival_harmful_dbm, self.arrival_mast
        arrivals = None
        if scenario.has_arrivals and useful_dbm is not None and harmful_dbm is not None and mast is not None:
            # The result has room for the cell that has the most.
            used = slice(max(mast.shape[1] - np.argmax((mast[:, ::-1] >= 0).any(axis=0)), 1))
            arrivals = Arrivals(useful_dbm[:, used], harmful_dbm[:, used], mast[:, used])
        return WantedLevel(median_dbm, self.co_channel_dbm if scenario.has_existing else None, arrivals)
