"""The centres of TV channels, by their numbers."""

from typing import Literal

Plan = Literal["europe", "americas", "australia", "japan"]


def _run(first: int, last: int, centre_mhz: float, step_mhz: float) -> dict[str, float]:
    return {str(number): centre_mhz + step_mhz * (number - first) for number in range(first, last + 1)}


#: Centres [MHz]. `europe` is the GE06 raster, with 7 MHz channels in Band III. Japan's centres lie 1/7 MHz high.
PLANS: dict[Plan, dict[str, float]] = {
    "europe": _run(5, 12, 177.5, 7) | _run(21, 69, 474.0, 8),
    "americas": _run(2, 4, 57.0, 6) | _run(5, 6, 79.0, 6) | _run(7, 13, 177.0, 6) | _run(14, 69, 473.0, 6),
    "australia": _run(6, 9, 177.5, 7) | {"9A": 205.5} | _run(10, 12, 212.5, 7) | _run(28, 69, 529.5, 7),
    "japan": _run(13, 62, 473 + 1 / 7, 6),
}
