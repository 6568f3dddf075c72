"""The weighting of echoes against an FFT, and reception among several signals against quadrature and draws."""

import networks
import numpy as np
import pytest
from reference import mw
from scipy.integrate import quad
from scipy.special import ndtr

from dttmc.radio.network.arrivals import MOST_ARRIVALS, Arrivals, Shadowing
from dttmc.radio.network.echoes import EchoWindow
from dttmc.radio.network.lognormal_sum import LognormalSum
from dttmc.radio.network.reception import FailureCurves, served_share
from dttmc.radio.receiver import Receiver


@pytest.mark.parametrize("delay", [-30, -9, 0, 40, 128, 133, 149])
def test_the_useful_share_of_an_echo_is_what_an_fft_leaves_on_each_carrier(delay):
    # One sample is 1 µs. The FFT takes the end of the symbol that starts with the window.
    size, guard, symbols = 512, 128, 400
    sent = np.exp(0.5j * np.pi * np.random.default_rng(1).integers(4, size=(symbols + 2, size)))
    in_time = np.fft.ifft(sent, axis=1)
    stream = np.hstack([in_time[:, -guard:], in_time]).ravel()
    received = np.fft.fft(np.roll(stream, delay).reshape(symbols + 2, -1)[1:-1, guard:], axis=1)
    # An equaliser that knows the echo's delay turns each carrier back.
    received *= np.exp(2j * np.pi * np.arange(size) * delay / size)
    gain = np.mean(received / sent[1:-1])
    useful, harmful = abs(gain) ** 2, np.mean(abs(received - gain * sent[1:-1]) ** 2)
    share = EchoWindow(guard, size, size / 3, np.inf).useful_share(np.array(float(delay))).item()
    assert (useful, harmful) == pytest.approx((share, 1 - share), abs=0.002)


def test_the_window_starts_at_the_first_signal_above_its_threshold():
    arrival_us, level_mw = np.array([[0.0], [50], [300], [900]]), np.array([[0], [1e-3], [1], [0.5]])
    first, strongest = (EchoWindow(224, 896, 261, db).useful_shares(arrival_us, level_mw)[1:, 0] for db in (np.inf, 20))
    assert first == pytest.approx([1, (870 / 896) ** 2, 0])
    assert strongest == pytest.approx([0, 1, 0])


@pytest.mark.parametrize(("second", "correlation"), [(3.0, 0.0), (-3.0, 0.0), (-40.0, 0.0), (-3.0, 0.5)])
def test_the_sum_of_two_log_normal_terms_agrees_with_quadrature(second, correlation):
    summed = LognormalSum(Shadowing(5.5, correlation), 1e4)
    # Sizes on the table's own steps are not rounded.
    terms = np.sign([1, second]) * summed.levels[np.searchsorted(summed.levels, [30, abs(second)])]

    def above(z, level):
        needed = level - terms[1] * mw(5.5 * z)
        deviate = (10 * np.log10(max(needed, 1e-300) / terms[0]) / 5.5 - correlation * z) / np.sqrt(1 - correlation**2)
        return ndtr(-deviate) * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)

    exact = [quad(above, -9, 9, args=(level,), epsabs=1e-11, limit=200)[0] for level in summed.levels[::8]]
    np.testing.assert_allclose(summed.above(terms[None])[0, ::8], exact, atol=1e-8)


@pytest.mark.parametrize(("count", "percentile_db"), [(2, -2.44), (3, 0.92), (6, 6.02)])
def test_the_gain_of_equal_signals_is_that_of_two_million_draws(count, percentile_db):
    useful_mw = np.full((1, count), mw(-80 - percentile_db))
    arrivals = Arrivals.of(useful_mw, 0 * useful_mw, np.arange(count))
    share = served_share(arrivals, Shadowing(5.5, 0), Receiver("C/(N+I)", 20, -100, -80))
    assert share == pytest.approx(0.95, abs=1e-3)


VICTIMS = {
    "plain": {"threshold_db": 20},
    "filter": {"threshold_db": 20, "filter": {"insertion_loss_db": 2}},
    "sensitivity": {"threshold_db": 20, "sensitivity_dbm": -75, "filter": {"insertion_loss_db": 1}},
    "C/I": {"criterion": "C/I", "threshold_db": 20, "sensitivity_dbm": -78},
    "I/N": {"criterion": "I/N", "threshold_db": -10, "sensitivity_dbm": -80, "filter": {"insertion_loss_db": 1}},
    "(N+I)/N": {"criterion": "(N+I)/N", "threshold_db": 1, "sensitivity_dbm": -80},
}


@pytest.mark.slow
@pytest.mark.parametrize(("count", "correlation"), [(2, 0), (7, 0), (5, 0.6), (3, 1), (MOST_ARRIVALS + 9, 0)])
def test_every_criterion_agrees_with_drawing_each_signal(count, correlation):
    rng, shadowing = np.random.default_rng(count), Shadowing(5.5, correlation)
    levels_mw = mw(np.array([-112, -108, -103, -97, -88.0]))
    for median_dbm in (-76, -68):
        # The kth signal falls as k⁻², as it does among evenly spread masts. Some are echoes, and partly both.
        power_mw = mw(median_dbm) * rng.uniform(0.5, 1, count) / np.arange(1, count + 1) ** 2
        useful_mw, harmful_mw = power_mw * (rng.random(count) < 0.5), power_mw * rng.uniform(0, 0.01, count)
        useful_mw[0], harmful_mw[0] = power_mw[0], 0
        drawn = networks.drawn_mw(useful_mw, harmful_mw, 5.5, correlation, 100_000)
        arrivals = Arrivals.of(useful_mw[None], harmful_mw[None], np.arange(count))
        for victim in VICTIMS.values():
            loss_db = victim.get("filter", {}).get("insertion_loss_db", 0)
            criterion, sensitivity_dbm = victim.get("criterion", "C/(N+I)"), victim.get("sensitivity_dbm", -80)
            receiver = Receiver(criterion, victim["threshold_db"], loss_db - 100, sensitivity_dbm + loss_db, loss_db)
            counted = [networks.served_and_p_i(victim | {"noise_dbm": -100}, *drawn, level) for level in levels_mw]
            served, p_i, error = np.array(counted).T
            curves = FailureCurves.of(arrivals, shadowing, receiver)
            failing = curves.at(levels_mw)[0]
            assert served_share(arrivals, shadowing, receiver) == pytest.approx(served[0], abs=0.006)
            assert (np.abs(failing - p_i) <= 4 * error + curves.error(failing)).all()
            assert (curves.error(failing) < (0.05 if "sensitivity_dbm" in victim else 0.006)).all()


def test_a_lone_signal_has_the_closed_form_within_the_stated_error():
    median_dbm, levels_dbm = np.linspace(-90, -45, 31), np.linspace(-140, -40, 333)
    arrivals = Arrivals.of(mw(median_dbm)[:, None], np.zeros((31, 1)), np.arange(1))
    curves = FailureCurves.of(arrivals, Shadowing(5.5, 0), Receiver("C/(N+I)", 20, -100, -80))
    needed_dbm, unserved = 20 + 10 * np.log10(mw(-100) + mw(levels_dbm))[:, None], ndtr((-80 - median_dbm) / 5.5)
    exact = (ndtr((needed_dbm - median_dbm) / 5.5) - unserved) / (1 - unserved)
    failing = curves.at(mw(levels_dbm)).T
    assert (np.abs(failing - exact) <= curves.error(failing) + 1e-11).all()
    assert (curves.at([0.0, np.inf]) == [0, 1]).all()
