"""The map of density, which multiplies the `density_per_km2` of groups."""

from collections.abc import Sequence

import numpy as np

from dttmc.radio.units import Floats
from dttmc.schema.interferer import Interferer
from dttmc.schema.maps import ENVIRONMENTS, DensityMap, Maps
from dttmc.schema.placement import DensityPlacement
from dttmc.schema.scenario import Scenario
from dttmc.study.document import Document
from dttmc.study.maps.kind import MapInputs, MapKind
from dttmc.study.notes import Notes

# Unless the study gives `min`, a map that is rounded spans no more than this, from its largest value down.
_LEAST_SHARE = 1e-4
# It stands for 0 in a logarithm.
_TINY = 1e-300


class DensityKind(MapKind[DensityMap]):
    """A factor on the density of interferers."""

    name = "density"
    long_name = "the factor on density_per_km2 that was used"
    listed_as = "densities"
    listed_if_absent = 1.0
    sources = ("file", "from_population", "by_environment")
    rounding_key = "steps_per_decade"
    why_idle = "no group is placed by density"
    remedy_if_low = " maps.density.min raises the smallest values."

    def targets(self, cell: Scenario) -> list[str]:
        """Return the groups that are placed by density."""
        return [name for name, group in cell.interferers.items() if isinstance(group.placement, DensityPlacement)]

    def apply(self, group: Interferer, value: float) -> Interferer:
        """Return a group with its density multiplied."""
        if not isinstance(group.placement, DensityPlacement):
            return group
        placement = group.placement.model_copy(update={"density_per_km2": group.placement.density_per_km2 * value})
        return group.model_copy(update={"placement": placement})

    def extremes(self, values: Sequence[float]) -> Sequence[float]:
        """Return the sparsest value that leaves any interferers, and the densest."""
        values = [value for value in values if value] or values
        return sorted({values[0], values[-1]})

    def describe(self, value: float) -> str:
        """Return the factor in words."""
        return f"maps.density multiplies the density by {value:.3g}"

    def check_keys(self, keys: DensityMap, maps: Maps, document: Document) -> None:
        """Refuse to go by an environment that some pixels may lack."""
        environment = maps.environment
        if keys.by_environment and not (environment and (environment.from_population or environment.elsewhere)):
            text = "needs an environment in every pixel. Give maps.environment, with elsewhere beside a file."
            raise document.error((*self.key, "by_environment"), text)

    def values(self, keys: DensityMap, inputs: MapInputs) -> Floats:
        """Return each pixel's factor, from its environment, the people around it or the file."""
        if keys.by_environment:
            factors = np.array([getattr(keys.by_environment, name) for name in ENVIRONMENTS], float)
            return np.asarray(factors[inputs.earlier_maps["environment"].astype(int)])
        return inputs.people_per_km2 if keys.from_population else super().values(keys, inputs)

    def check_values(self, values: Floats, document: Document) -> None:
        """Refuse a negative factor."""
        if (values < 0).any():
            text = f"has a value of {np.nanmin(values):g}. If that marks a gap, list it in missing beside file."
            raise document.error((*self.key, "file"), text)

    def rounded(self, keys: DensityMap, values: Floats) -> Floats:
        """Return the values in steps of equal ratio. 0 stays 0."""
        steps = keys.steps_per_decade
        return np.asarray(10 ** (np.round(steps * np.log10(np.maximum(values, _TINY))) / steps) * (values > 0))

    def sampled_values(
        self, keys: DensityMap, values: Floats, document: Document, notes: Notes, *, is_rounded: bool
    ) -> Floats:
        """Return the values with the smallest raised to `min`, but for 0, and warn if they are rounded."""
        least = keys.min or (_LEAST_SHARE * values.max() if is_rounded else 0.0)
        is_raised = (values > 0) & (values < least)
        if is_rounded:
            percent = 100 * (10 ** (0.5 / keys.steps_per_decade) - 1)
            text = f"maps.density is rounded to {keys.steps_per_decade} steps a decade, by up to {percent:.2g} %"
            if is_raised.any():
                text += f", and values below {least:.3g} are raised to that"
            notes.warn(document.place(self.key), f"{text}. The result's density has them.")
        return np.where(is_raised, least, values)

    def distance(self, values: Floats, sampled: Floats) -> Floats:
        """Return the logarithm of the ratio. The least value that is not 0 stands for all below it, but for 0."""
        apart = np.abs(np.log(np.maximum(values, _TINY)) - np.log(np.maximum(sampled, _TINY)))
        return np.asarray(apart + 1e3 * ((values == 0) != (sampled == 0)))


DENSITY = DensityKind()
