import csv

import numpy as np
import pytest

from dttmc.radio.propagation import free_space, hata

ENVIRONMENTS = ["urban", "suburban", "rural"]
LINK = {"distance_km": 1, "frequency_mhz": 1000, "tx_height_m": 30, "rx_height_m": 1.5}


def loss(**changes):
    return hata.median_loss_db(**{**LINK, "environment": "urban", **changes})


def random_links(count):
    rng = np.random.default_rng(2028)
    ranges = [(1e-4, hata.MAX_DISTANCE_KM), hata.FREQUENCY_MHZ, (0.1, 1000), (0.1, 200)]
    return {name: np.exp(rng.uniform(*np.log(limits), count)) for name, limits in zip(LINK, ranges, strict=True)}


def test_matches_seamcat(shared):
    with (shared / "reference/seamcat/extended_hata.csv").open(newline="") as file:
        rows = [row for row in csv.DictReader(file) if not row["departure"]]
    rows = [row for row in rows if row["tx_location"] == row["rx_location"] == "outdoor"]
    assert len(rows) > 400
    for row in rows:
        median_db = loss(**{name: float(row[name]) for name in LINK}, environment=row["environment"])
        sigma_db = hata.sigma_db(distance_km=float(row["distance_km"]), below_roof=row["roof"] == "below")
        # The rows are rounded to six decimals.
        assert median_db == pytest.approx(float(row["median_loss_db"]), abs=2e-6), row
        assert sigma_db == pytest.approx(float(row["sigma_db"]), abs=2e-6), row


# From SM.2028-2, Annex 2, Appendix 1, section 6.1. At 1000 MHz, a(1.5) = 3.9 - 3.88 and a(10) = 26 - 3.88.
# At 30 m, 13.82 log Hb = 20.4138 and the slope is 35.2249 dB a decade.
@pytest.mark.parametrize(
    ("changes", "expected_db"),
    [
        ({}, 148.2 - 20.4138 - 0.02),
        ({"distance_km": 10}, 127.7662 + 35.2249),
        ({"distance_km": 0.1}, 127.7662 - 35.2249),
        ({"distance_km": 100}, 127.7662 + 35.2249 * 2 ** (1 + 0.3591 * 0.69897**0.8)),
        ({"distance_km": 10, "tx_height_m": 100}, 148.2 - 27.64 + 31.8 - 0.02),
        ({"tx_height_m": 3}, 127.7662 + 20),
        ({"rx_height_m": 20}, 148.2 - 20.4138 - 22.12 - 6.0206),
        ({"environment": "suburban"}, 127.7662 - 2 * 1.552842**2 - 5.4),
        ({"environment": "rural"}, 127.7662 - 43.02 + 54.99 - 40.94),
        ({"frequency_mhz": 100}, 69.6 + 57.0136 - 3.5218 - 20.4138 + 0.07),
        ({"frequency_mhz": 100, "environment": "suburban"}, 102.748 - 2 * 0.728933**2 - 5.4),
        ({"frequency_mhz": 30}, 69.6 + 57.0136 - 13.9794 - 20.4138 + 0.1171),
        ({"frequency_mhz": 2000}, 46.3 + 111.9049 - 20.4138 - 0.0471),
        ({"frequency_mhz": 3000}, 46.3 + 111.9049 + 1.7609 - 20.4138 - 0.0629),
        ({"distance_km": 0.04, "tx_height_m": 31.5}, 92.4 - 26.0206),
        ({"distance_km": 0, "tx_height_m": 11.5}, 52.4),
        # Half way, in log distance, from free space at 40 m to the value at 100 m.
        ({"distance_km": 0.004**0.5}, (66.2242 + 92.5413) / 2),
    ],
)
def test_median_worked_from_the_report(changes, expected_db):
    assert loss(**changes) == pytest.approx(expected_db, abs=1e-3)


@pytest.mark.parametrize("distance_km", [0.001, 0.07, 5])
def test_heights_under_one_metre_count_as_one(distance_km):
    low = loss(distance_km=distance_km, tx_height_m=[0.2, 0, 5], rx_height_m=[0.9, 5, 0.5])
    assert low.tolist() == loss(distance_km=distance_km, tx_height_m=[1, 1, 5], rx_height_m=[1, 5, 1]).tolist()


@pytest.mark.parametrize("environment", ENVIRONMENTS)
class TestOnRandomLinks:
    def test_finite_and_never_under_free_space(self, environment):
        links = random_links(20_000)
        raised = {name: np.maximum(links[name], 1) for name in ("tx_height_m", "rx_height_m")}
        excess_db = loss(**links, environment=environment) - free_space.loss_db(**links | raised)
        assert np.isfinite(excess_db).all()
        assert excess_db.min() == 0

    def test_reciprocal(self, environment):
        links = random_links(1000) | {"environment": environment}
        swapped = {"tx_height_m": links["rx_height_m"], "rx_height_m": links["tx_height_m"]}
        np.testing.assert_array_equal(loss(**links), loss(**links | swapped))

    def test_arrays_equal_scalars(self, environment):
        links = random_links(100)
        singly = [loss(**{name: links[name][i] for name in links}, environment=environment) for i in range(100)]
        np.testing.assert_allclose(loss(**links, environment=environment), singly, rtol=0, atol=1e-10)

    @pytest.mark.parametrize(
        ("name", "join"),
        [("distance_km", km) for km in (0.04, 0.1, 1, 20)]
        + [("frequency_mhz", mhz) for mhz in (150, 2000)]
        + [("tx_height_m", m) for m in (1, 10, 30)],
    )
    def test_continuous_at_joins(self, environment, name, join):
        links = random_links(500) | {"environment": environment}
        below, above = (loss(**links | {name: join * (1 + step)}) for step in (-1e-10, 1e-10))
        np.testing.assert_allclose(below, above, rtol=0, atol=1e-5)


def test_steps_up_above_1500_mhz_as_the_report_does():
    assert loss(frequency_mhz=1500.000001) - loss(frequency_mhz=1500) == pytest.approx(7.7 * 3.176091 - 23.3, abs=1e-5)


def test_broadcasts_every_argument():
    shapes = [(2, 1, 1, 1), (3, 1, 1), (4, 1), (5,)]
    result = loss(**{name: np.full(shape, LINK[name], np.float32) for name, shape in zip(LINK, shapes, strict=True)})
    assert (result.shape, result.dtype) == ((2, 3, 4, 5), np.float64)
    np.testing.assert_allclose(result, loss(), rtol=0, atol=1e-10)


def test_refuses_an_unknown_environment():
    with pytest.raises(ValueError, match="dense_urban"):
        loss(environment="dense_urban")


def test_sigma_follows_section_6_2():
    distance_km = [0, 0.04, 0.07, 0.1, 0.2, 0.4, 0.6, 100]
    above, below = [3.5, 3.5, 7.75, 12, 12, 10.5, 9, 9], [3.5, 3.5, 10.25, 17, 17, 13, 9, 9]
    np.testing.assert_allclose(hata.sigma_db(distance_km=distance_km, below_roof=False), above)
    np.testing.assert_allclose(hata.sigma_db(distance_km=distance_km, below_roof=[[False], [True]]), [above, below])
