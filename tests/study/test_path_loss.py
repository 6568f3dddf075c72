import numpy as np
import pytest

import dttmc

LINK = {"distance_km": 1, "frequency_mhz": 1000, "tx_height_m": 10, "rx_height_m": 10}
FREE = {"model": "free_space"}
HATA = {"model": "extended_hata", "environment": "urban"}
P1546 = {"model": "p1546", "environment": "rural"}


def test_arguments_broadcast():
    loss_db = dttmc.path_loss(FREE, **LINK | {"distance_km": [[1], [10]], "frequency_mhz": [100, 1000]})
    np.testing.assert_allclose(loss_db, [[72.4, 92.4], [92.4, 112.4]], atol=1e-9)
    constant = dttmc.path_loss({"model": "constant", "loss_db": 7}, **LINK | {"rx_height_m": np.ones((2, 3))})
    np.testing.assert_array_equal(constant, np.full((2, 3), 7.0), strict=True)


def test_scalars_give_a_scalar_median_whatever_the_spread():
    loss_db = dttmc.path_loss(FREE | {"sigma_db": 9}, **LINK)
    assert isinstance(loss_db, float)
    assert loss_db == pytest.approx(92.4)


@pytest.mark.parametrize(
    ("model", "changes", "message"),
    [
        ("free_space", {}, "with one of: constant"),
        ({"model": "extended_hata"}, {}, "environment is missing"),
        (P1546 | {"time_pct": 1}, {}, "Did you mean time_percent"),
        (FREE, {"frequency_mhz": 0.69}, "frequency_mhz is 0.69"),
        (FREE, {"frequency_mhz": 690e6}, "frequency_mhz is 6.9e"),
        (FREE, {"distance_km": [1, np.nan]}, "distance_km is nan"),
        (FREE, {"distance_km": -1}, "distance_km is -1"),
        (FREE, {"distance_km": 1e300}, "Check its unit"),
        (FREE, {"distance_km": 0}, "Set them apart"),
        (FREE, {"distance_km": "1 km"}, "not a number"),
        (FREE, {"distance_km": np.array([1j])}, "not a number"),
        (FREE, {"distance_km": np.ma.array([1, 2], mask=[0, 1])}, "not a number"),
        (FREE, {"distance_km": [1, 2], "tx_height_m": [1, 2, 3]}, "do not broadcast"),
        (HATA, {"distance_km": [50, 101]}, "is 101.*up to 100 km"),
        (P1546, {"frequency_mhz": 4001}, "30 to 4000 MHz"),
        (P1546 | {"environment": "sea"}, {"rx_height_m": 2}, "3 to 3000 m"),
    ],
)
def test_refusals(model, changes, message):
    with pytest.raises(dttmc.InputError, match=f"^path_loss: .*{message}"):
        dttmc.path_loss(model, **LINK | changes)


@pytest.mark.parametrize(
    ("model", "changes", "message"),
    [(HATA, {"distance_km": 50}, "does not advise"), (P1546 | {"clutter_height_m": 20}, {}, "has no effect")],
)
def test_a_warning_points_at_the_caller(model, changes, message):
    with pytest.warns(dttmc.StudyWarning, match=message) as caught:
        dttmc.path_loss(model, **LINK | changes)
    assert [warning.filename for warning in caught] == [__file__]
