"""The Hata models."""

from collections.abc import Iterator
from typing import Literal, Unpack

from numpy.typing import ArrayLike

from dttmc.radio.propagation import hata
from dttmc.radio.units import Floats
from dttmc.study.fields import Flag
from dttmc.study.propagation.model import Limit, Link, Model, Percents


class ExtendedHata(Model):
    """SM.2028-2, Annex 2, Appendix 1, section 6, with shadowing of 3.5 to 17 dB by distance."""

    edition = "Rep. ITU-R SM.2028-2"

    model: Literal["extended_hata"]
    environment: hata.Environment
    """`rural` is the Report's open area."""
    below_roof: Flag = False
    """Whether both ends are lower than the roofs. It widens the shadowing."""

    def own_loss_db(self, percents: Percents, **link: Unpack[Link]) -> Floats:  # noqa: ARG002
        return hata.median_loss_db(**link, environment=self.environment)

    def own_sigma_db(self, distance_km: ArrayLike, frequency_mhz: ArrayLike) -> ArrayLike:  # noqa: ARG002
        return hata.sigma_db(distance_km=distance_km, below_roof=self.below_roof)

    def unused(self, *, shadowing: bool) -> Iterator[tuple[str, str]]:
        if self.below_roof and not (shadowing and self.sigma_db is None):
            yield "below_roof", "here: it only changes the model's own shadowing, which is not used"

    def limits(self) -> tuple[Limit, ...]:
        heights = "SM.2028 raises a lower antenna to 1 m, and expects large errors from a higher one"
        return (
            Limit("frequency_mhz", *hata.FREQUENCY_MHZ),
            Limit("distance_km", 0, hata.MAX_DISTANCE_KM),
            Limit("distance_km", 0, hata.ADVISED_DISTANCE_KM, "SM.2028 allows 100 km, but does not advise it"),
            Limit("tx_height_m", *hata.ADVISED_HEIGHT_M, heights),
            Limit("rx_height_m", *hata.ADVISED_HEIGHT_M, heights),
        )
