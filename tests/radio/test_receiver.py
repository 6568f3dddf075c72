import math
from statistics import NormalDist

import pytest

from dttmc.radio.receiver import Receiver, failure_probability, location_probability, noise_dbm

RECEIVER = Receiver("C/(N+I)", 21, -100, -79)
EDGE_DBM = -79 + 5.5 * NormalDist().inv_cdf(0.95)


@pytest.mark.parametrize(("bandwidth_mhz", "noise_dbw"), [(6.66, -129.74), (7.77, -129.07)])
def test_noise_follows_the_formula_of_bt2033_tables_12_and_13(bandwidth_mhz, noise_dbw):
    assert noise_dbm(bandwidth_mhz=bandwidth_mhz, noise_figure_db=6) == pytest.approx(noise_dbw + 30, abs=0.005)


@pytest.mark.parametrize(("i_n_db", "percent"), [(-20, 0.0859), (-10, 0.8689), (-6, 2.2174)])
def test_bt2136_table_1(i_n_db, percent):
    interference_mw = 10 ** ((i_n_db - 100) / 10)
    share = failure_probability(RECEIVER, interference_mw=interference_mw, median_dbm=EDGE_DBM, sigma_db=5.5)
    # The closed form is quoted to four decimals, with 1.645 for the quantile.
    assert 100 * share == pytest.approx(percent, abs=1e-4)


@pytest.mark.parametrize(
    ("criterion", "threshold_db", "tolerable_mw"),
    [("C/(N+I)", 20, 1e-9 - 1e-10), ("C/I", 20, 1e-9), ("I/N", -10, 1e-11), ("(N+I)/N", 10 * math.log10(3), 2e-10)],
)
def test_each_criterion_passes_on_its_threshold_and_fails_above(criterion, threshold_db, tolerable_mw):
    receiver = Receiver(criterion, threshold_db, -100, -80)
    levels_mw = [0, tolerable_mw, 1.001 * tolerable_mw]
    assert failure_probability(receiver, interference_mw=levels_mw, median_dbm=-70, sigma_db=0).tolist() == [0, 0, 1]


def test_c_over_i_counts_only_served_locations():
    receiver, wanted = Receiver("C/I", 20, -math.inf, -80), NormalDist(-75, 5)
    expected = (wanted.cdf(-70) - wanted.cdf(-80)) / (1 - wanted.cdf(-80))
    shares = failure_probability(receiver, interference_mw=[1e-9, 1e-11], median_dbm=-75, sigma_db=5)
    assert shares == pytest.approx([expected, 0])


@pytest.mark.parametrize("noise", [-98.2, -99.07, -100])
@pytest.mark.parametrize("threshold_db", [-3.3, 17.9, 21])
def test_noise_alone_fails_no_served_location(noise, threshold_db):
    receiver = Receiver("C/(N+I)", threshold_db, noise, -120)
    assert failure_probability(receiver, interference_mw=0, median_dbm=-78, sigma_db=5.5) == 0


@pytest.mark.parametrize(
    ("criterion", "sensitivity_dbm", "served_dbm"), [("C/(N+I)", -90, -79), ("C/(N+I)", -70, -70), ("C/I", -90, -90)]
)
def test_served_level(criterion, sensitivity_dbm, served_dbm):
    assert Receiver(criterion, 21, -100, sensitivity_dbm).served_dbm == served_dbm


def test_location_probability():
    shares = location_probability(median_dbm=[-79, EDGE_DBM, -math.inf], sigma_db=5.5, served_dbm=-79)
    assert shares == pytest.approx([0.5, 0.95, 0])
    assert location_probability(median_dbm=[-80, -79, -78], sigma_db=0, served_dbm=-79).tolist() == [0, 0, 1]
