"""Those who lose any multiplex, against homes that plain NumPy draws one by one."""

import re

import numpy as np
import pandas as pd
import pytest
import sampling
import support
import xarray as xr
from reference import dbm, mw
from scenes import SOURCE, VICTIM, bounds, is_near
from scipy.stats import binom
from support import BROADCAST

import dttmc
from dttmc.report.rounding import rounded

pytestmark = pytest.mark.filterwarnings("ignore::dttmc.errors.StudyWarning")

# x, y and the people there. Each is at the centre of a pixel.
HOMES = np.array([(-3000, 1000, 300), (3000, 1000, 500), (1000, -3000, 200)], float)
PEOPLE = {"file": "homes.csv", "cell_m": 0, "people_per_household": 2}
CHANNELS_MHZ = (674, 682, 690)
# name, x, channel, e.r.p. and multiplex
ONE_MAST = [("A", 0, 674, 0, "red"), ("A", 0, 682, -2, "green"), ("A", 0, 690, -5, "blue")]
TWO_MASTS = [("A", -0.6, 674, -2, "red"), ("A", -0.6, 682, -3, "green"), ("B", 0.6, 690, -3, "blue")]
# Two channels of one mast are each jammed by another, which is above the noise.
JAMMED = [("A", 0, 674, 8, "red"), ("A", 0, 682, 8, "green"), ("A", 0, 690, 2, "blue")]
JAMMED += [("B", 1.2, 674, -22, "red"), ("C", -1.2, 682, -22, "green")]
SITE = {"kind": "sites", "file": "sites.csv"}
DRAWN = 200_000


@pytest.fixture(autouse=True)
def _files(tmp_path):
    np.savetxt(tmp_path / "homes.csv", HOMES, "%d", ",", header="x,y,population", comments="")
    (tmp_path / "sites.csv").write_text("operator,x_km,y_km\nNorth,0,20\n")


def study(masts, level_dbm=-100, *, sampled=False, wanted=None, **sections):
    """One interferer whose level is the same on every channel. At a site, it makes each pixel draw for itself."""
    keys = ("name", "x_km", "frequency_mhz", "erp_dbw", "multiplex")
    transmitters = [dict(zip(keys, mast, strict=True)) | {"y_km": 0, "height_m": 10} for mast in masts]
    source = SOURCE | {"frequency_mhz": 682, "bandwidth_mhz": 24, "power_dbm": float(level_dbm + 100 + dbm(24 / 7.61))}
    source["propagation"] = SOURCE["propagation"] | {"sigma_db": 6}
    defaults = {
        "victim": VICTIM | {"frequency_mhz": "all"},
        "wanted": BROADCAST | {"transmitters": transmitters, "co_channel": "ignore"} | (wanted or {}),
        "pixels": {"kind": "grid", "size_m": 2000, "radius_km": 3.9},
        "interferers": {"source": source | ({"placement": SITE} if sampled else {})},
        "analysis": {"population": PEOPLE},
        "trials": 8192,
    }
    return support.study(**defaults | sections)


def drawn_homes(masts, level_dbm=-100, *, correlation=0.0, jams=False, filter_db=(0, 0), noise_dbm=-100):
    """Whether each home is served and whether it fails, as (channel, place, home), on the same draws in every call.

    `filter_db` is a filter's loss and its rejection.
    """
    random = np.random.default_rng(3)
    common, interference, *own = random.standard_normal((5, len(HOMES), DRAWN))
    shadowing_db = dict(
        zip("ABC", 5.5 * (correlation**0.5 * common + (1 - correlation) ** 0.5 * np.array(own)), strict=True)
    )
    served, fails = np.zeros((2, len(CHANNELS_MHZ), len(HOMES), DRAWN), bool)
    for channel, channel_mhz in enumerate(CHANNELS_MHZ):
        rows = [mast for mast in masts if mast[2] == channel_mhz]
        distances_km = np.array([np.hypot(HOMES[:, 0] / 1000 - row[1], HOMES[:, 1] / 1000) for row in rows])
        medians_dbm = np.array([[row[3]] for row in rows]) + 32.15 - 32.4 - 20 * np.log10(channel_mhz * distances_km)
        levels_mw = mw(medians_dbm[..., None] + [shadowing_db[row[0]] for row in rows])
        wanted_mw = levels_mw[medians_dbm.argmax(axis=0), np.arange(len(HOMES))]
        others_mw = (levels_mw.sum(axis=0) - wanted_mw) * jams
        served[channel] = wanted_mw > mw(21) * (mw(noise_dbm) + others_mw)
        harm_mw = mw(noise_dbm + filter_db[0]) + others_mw + mw(level_dbm + 6 * interference - filter_db[1])
        fails[channel] = served[channel] & (wanted_mw < mw(21) * harm_mw)
    return served, fails


def people(flags):
    """Those in each place for whom any channel's flag is set."""
    return HOMES[:, 2] * flags.any(axis=0).mean(axis=-1)


def in_pixels(array):
    return np.array([array.sel(x=x_m, y=y_m).values for x_m, y_m, _ in HOMES])


@pytest.mark.parametrize("sampled", [False, True], ids=["shared", "sampled"])
@pytest.mark.parametrize(
    ("masts", "correlation", "co_channel"),
    [
        pytest.param(ONE_MAST, 0, "ignore", marks=pytest.mark.slow),
        (TWO_MASTS, 0, "ignore"),
        pytest.param(TWO_MASTS, 0.6, "interfere", marks=pytest.mark.slow),
    ],
    ids=["one mast", "two masts", "correlated"],
)
@pytest.mark.slow
def test_each_pixel_counts_its_homes_once(run, masts, correlation, co_channel, sampled):
    wanted = {"co_channel": co_channel} | ({"correlation": correlation} if correlation else {})
    result = run(study(masts, sampled=sampled, wanted=wanted, trials=16_384))
    served, fails = drawn_homes(masts, correlation=correlation, jams=co_channel == "interfere")
    lost = in_pixels(result["pixel_population_lost_any"])
    assert lost == pytest.approx(people(fails), rel=0.04)
    assert result["population_served_any"].item() == pytest.approx(people(served).sum(), rel=0.003)
    assert result["population_lost_any"].item() == pytest.approx(lost.sum(), rel=1e-5)
    assert is_near(result, "population_lost_any", people(fails).sum(), 0.002 * lost.sum())
    by_channel = in_pixels(result["pixel_population_lost"])
    assert (by_channel.max(axis=1) <= lost * (1 + 1e-5)).all()
    assert (lost <= by_channel.sum(axis=1)).all()
    is_covered = in_pixels(result["is_covered"]).T[..., None]
    assert is_near(result, "population_lost_covered_any", people(fails & is_covered).sum(), 0.003 * lost.sum())
    assert result["population_covered_any"].item() == pytest.approx(people(served & is_covered).sum(), rel=0.003)


@pytest.mark.slow
@pytest.mark.parametrize("sampled", [False, True], ids=["shared", "sampled"])
def test_channels_that_are_alike_but_for_their_jammers_are_counted_once(run, sampled):
    """To take each channel's signals as one log-normal level would be up to 10 % out here."""
    result = run(study(JAMMED, wanted={"co_channel": "interfere"}, sampled=sampled, trials=65_536))
    served, fails = drawn_homes(JAMMED, jams=True)
    assert in_pixels(result["pixel_population_lost_any"]) == pytest.approx(people(fails), rel=0.025)
    assert is_near(result, "population_lost_any", people(fails).sum(), 0.004 * people(fails).sum())
    assert result["population_served_any"].item() == pytest.approx(people(served).sum(), rel=0.002)


@pytest.mark.slow
def test_counting_judges_every_channel_at_one_drawn_place(run):
    result = run(study(JAMMED, wanted={"co_channel": "interfere"}, estimator="counting"))
    assert is_near(result, "population_lost_any", people(drawn_homes(JAMMED, jams=True)[1]).sum())


@pytest.mark.slow
def test_a_home_that_is_indoors_is_so_on_every_channel(run):
    data = study(TWO_MASTS, trials=256)
    data["victim"]["indoor"] = {"share": 0.5, "wall_loss_db": 12, "wall_sigma_db": 0}
    served = [people(drawn_homes(TWO_MASTS, noise_dbm=noise_dbm)[0]).sum() for noise_dbm in (-100, -88)]
    assert run(data)["population_served_any"].item() == pytest.approx(np.mean(served), rel=0.004)


def test_a_multiplex_on_two_channels_counts_once(run):
    masts = [("A", -0.6, 674, -2, "red"), ("A", -0.6, 682, -3, "green"), ("B", 0.6, 690, -2, "red")]
    result = run(study(masts))
    assert result["multiplex"].values.tolist() == ["green", "red"]
    assert result["channel_number"].values.tolist() == [46, 47, 48]
    # The homes in the west take red from A, and the others from B.
    is_taken = np.array([HOMES[:, 0] < 0, [True] * 3, HOMES[:, 0] > 0])[..., None]
    served, fails = (flags & is_taken for flags in drawn_homes(masts))
    for name, channels in (("green", [1]), ("red", [0, 2])):
        own = result.sel(multiplex=name)
        assert own["multiplex_population_served"].item() == pytest.approx(people(served[channels]).sum(), rel=0.002)
        assert is_near(own, "multiplex_households_lost", people(fails[channels]).sum() / 2, 0.2)
    assert is_near(result, "population_lost_any", people(fails).sum(), 0.4)
    assert result["population_lost_any_high"] < 0.9 * people(drawn_homes(masts)[1]).sum()


@pytest.mark.slow
@pytest.mark.parametrize("sampled", [False, True], ids=["shared", "sampled"])
def test_a_home_keeps_its_kind_and_its_filter_on_every_channel(run, sampled):
    fitted = {"insertion_loss_db": 2, "rejection_db": 12, "fitted_to": "failing", "take_up": 0.8}
    kinds = {"good": {"share": 0.7}, "noisy": {"share": 0.3, "victim.noise_dbm": -96}}
    data = study(TWO_MASTS, sampled=sampled, installations=kinds, trials=8192)
    data["victim"]["filter"] = fitted
    # Far from the band, so that the filter acts on all of it.
    rejections = {"aclr_db": [[20, 200], [80, 200]], "acs_db": [[20, 0], [80, 0]]}
    data["interferers"]["source"] |= {"frequency_mhz": 730, "bandwidth_mhz": 7.61, "power_dbm": 0, **rejections}
    result = run(data)
    lost, failing, cured = np.zeros((3, len(HOMES)))
    for share, noise_dbm in ((0.7, -100), (0.3, -96)):
        without = drawn_homes(TWO_MASTS, noise_dbm=noise_dbm)[1].any(axis=0)
        still = without & drawn_homes(TWO_MASTS, noise_dbm=noise_dbm, filter_db=(2, 12))[1].any(axis=0)
        lost += share * (0.2 * people(without[None]) + 0.8 * people(still[None]))
        failing += share * people(without[None])
        cured += share * 0.8 * people((without & ~still)[None])
    assert in_pixels(result["pixel_population_lost_any"]) == pytest.approx(lost, rel=0.04)
    for name, expected in (("lost", lost), ("fitted", 0.8 * failing), ("cured", cured)):
        assert is_near(result, f"population_{name}_any", expected.sum(), 0.002 * expected.sum())


@pytest.mark.slow
@pytest.mark.parametrize("sampled", [False, True], ids=["shared", "sampled"])
def test_the_intervals_hold_over_100_seeds(tmp_path, monkeypatch, sampled):
    seeds = 100
    least_held = binom.ppf(0.01, seeds, 0.95) / seeds
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("dttmc.pipeline.multiplexes._SHARED_EVENTS", 1024)
    data = study(JAMMED, sampled=sampled, wanted={"co_channel": "interfere"}, trials=512, keep="sums")
    if sampled:
        # The run then chooses the effort, and stratifies the draws.
        del data["trials"]
    data["analysis"]["limit"] = 1e-6
    results = [dttmc.run(data | {"seed": seed}) for seed in range(seeds)]
    truth = people(drawn_homes(JAMMED, jams=True)[1]).sum()
    value, low, high = np.array([bounds(result, "population_lost_any") for result in results]).T
    assert sampling.held(results, "population_lost_any", truth) >= least_held
    assert np.mean(high - low) < 2 * 3.92 * value.std()
    assert value.mean() == pytest.approx(truth, abs=3.5 * value.std() / seeds**0.5 + 0.002 * truth)
    if sampled:
        assert sampling.held(results, "operator_population_lost_any", truth) >= least_held


@pytest.mark.slow
def test_a_small_remedy_shows_in_those_who_lose_any_where_pixels_share_their_events(run):
    before, after = (people(drawn_homes(TWO_MASTS, level_dbm)[1]).sum() for level_dbm in (-100, -100.2))
    first, second = run(study(TWO_MASTS)), run(study(TWO_MASTS, -100.2))
    value, low, high = bounds(dttmc.compare(second, first), "population_lost_any")
    # The homes that NumPy draws have an error of about 0.1.
    assert low - 0.25 < before - after < high + 0.25 and 0.02 * value < high - low < 0.15 * value
    assert np.ptp(bounds(first, "population_lost_any")) > value


@pytest.mark.slow
def test_a_tile_gives_the_same_in_strips(run, monkeypatch, short_chunks):
    data = study(TWO_MASTS, sampled=True, trials=256)
    whole = run(data)
    monkeypatch.setattr("dttmc.pipeline.tasks.TILE_SIDE", 0)
    # The bounds of this area hold for the pixels of one strip together.
    xr.testing.assert_allclose(
        *(own.drop_vars(["covered_km2_after_low", "covered_km2_after_high"]) for own in (run(data), whole))
    )


@pytest.mark.slow
@pytest.mark.parametrize("sampled", [False, True], ids=["shared", "sampled"])
def test_the_commands_show_them(cli, tmp_path, sampled):
    support.write(tmp_path / "study.yaml", study(TWO_MASTS, sampled=sampled, trials=2048))
    text = cli("run", "study.yaml", "-o", "out.zarr", "--workers", 1)[1]
    result = dttmc.open_result(tmp_path / "out.zarr").load()
    lost = rounded(*(result[f"households_lost_any{end}"].item() for end in ("", "_low", "_high")), "households").value
    assert re.search(rf"lose at least one.*\n\S+ +\S+ +{lost} \(", text)
    assert re.search(r"channel +number.*\n674 +46 ", text)
    assert re.search(r"Each multiplex:\n.*\nblue .*\ngreen .*\nred ", text)
    assert ("households who lose any multiplex" in text) == sampled

    assert cli("report", "out.zarr", "-o", "page.html")[0] == 0
    page = re.sub("<[^>]*>|\n", " ", (tmp_path / "page.html").read_text(encoding="utf-8"))
    assert f" {lost} households lose at least one multiplex " in page
    assert "who lose any multiplex live" in page
    assert ("Households who lose any multiplex, by the distance" in page) == sampled

    for name, label in (("multiplex_population_lost", "multiplex"), ("population_lost", "channel_number")):
        assert cli("export", "out.zarr", "-o", f"{name}.csv", "--variables", name)[0] == 0
        table = pd.read_csv(tmp_path / f"{name}.csv")
        assert table[label].tolist() == result[label].values.tolist()
        np.testing.assert_allclose(table[name], result[name])

    # Other people on the same events, and then another interference.
    (tmp_path / "more.csv").write_text("x,y,population\n-3000,1000,600\n")
    again = dttmc.analyse(tmp_path / "out.zarr", {"analysis.population.file": "more.csv"})
    assert is_near(again, "population_lost_any", 2 * people(drawn_homes(TWO_MASTS)[1])[0])
    power_dbm = study(TWO_MASTS, -106)["interferers"]["source"]["power_dbm"]
    change = "power_cut_db=6" if sampled else f"power_dbm={power_dbm}"
    assert cli("analyse", "out.zarr", "--set", change, "-o", "less.zarr")[0] == 0
    less, truth = dttmc.open_result(tmp_path / "less.zarr"), people(drawn_homes(TWO_MASTS, -106)[1]).sum()
    if sampled:
        assert less["population_lost_any_low"] < truth < less["population_lost_any_high"]
    else:
        assert is_near(less, "population_lost_any", truth)
    assert re.search(r"\nred +multiplex_population_lost ", cli("compare", "out.zarr", "less.zarr")[1])


@pytest.mark.slow
@pytest.mark.parametrize("more", [{}, {"precision": 0.02, "trials": 8192}], ids=["trials", "precision"])
def test_each_operator_is_blamed_for_the_channel_that_it_takes(run, tmp_path, more):
    (tmp_path / "sites.csv").write_text("operator,x_km,y_km,frequency_mhz\nLow,0,20,674\nHigh,0,-20,690\n")
    data = study(ONE_MAST, sampled=True, **more)
    rejections = {"aclr_db": [[0, 0], [1, 200], [20, 200]], "acs_db": [[0, 200], [20, 200]]}
    data["interferers"]["source"] |= {"bandwidth_mhz": 7.61, "power_dbm": -6, **rejections}
    result = run(data)
    # The sites' shadowing is independent, and the homes have the same on both channels.
    margins_db = (in_pixels(result["wanted_dbm"]).T[[0, 2]] + 79)[..., None]
    place, *shadowing = np.random.default_rng(5).standard_normal((3, 1, DRAWN))
    above_db = margins_db + 5.5 * place
    low, high = (above_db > 0) & (above_db < dbm(1 + mw(-6 + 6 * np.array(shadowing))))
    assert is_near(result, "population_lost_any", people(np.array([low, high])).sum(), 0.3)
    alone = [people((low & ~high)[None]).sum(), people((high & ~low)[None]).sum()]
    for name in ("operator_population_lost_any", "site_population_lost_any"):
        value, least, most = bounds(result, name)
        assert value.sum() == pytest.approx(result["population_lost_any"].item(), rel=0.03)
        assert (most > alone).all()
        assert (least < np.add(alone, people((low & high)[None]).sum())).all()


def test_channels_that_are_tilted_differently_keep_only_the_untilted_events():
    from dttmc.engine.lineup_tally import common_weight

    # As (channel, pixel, event). The second channel differs in both pixels, and the first pixel does not take it.
    weights = np.float32([[[0.1, 1.5], [0.1, 1.5]], [[0.7, 1.2], [0.7, 1.2]]])
    is_taken = np.array([[True, True], [False, True]])[..., None]
    np.testing.assert_allclose(common_weight(weights, is_taken, np.float32([[0, 1], [0, 1]])), [[0.1, 1.5], [0, 2]])


@pytest.mark.slow
def test_equal_channels_lose_the_same_homes_in_an_hour_where_each_pixel_is_sampled(run):
    masts = [("A", 0, mhz, 2 * float(dbm(mhz / 674)), str(mhz)) for mhz in (674, 690)]
    data = study(masts, -110, sampled=True, time_window={"events": 30}, trials=2048)
    data["interferers"]["moving"] = study(masts, -125)["interferers"]["source"] | {"mobility": "moving"}
    result = run(data)
    np.testing.assert_allclose(result["population_lost"], result["population_lost_any"].item(), rtol=1e-3)
    np.testing.assert_allclose(result["population_lost_high"], result["population_lost_any_high"].item(), rtol=0.02)
