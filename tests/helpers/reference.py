"""A second, plain implementation of BT.2136 in float64, for tests to compare with.

It reads a study as the dict that a user would write, with no sweep. Of dttmc it uses the propagation models alone.
`simulate` draws events. `Law` gives the same distribution by quadrature, for omnidirectional antennas.
"""

import math
from typing import NamedTuple

import numpy as np
import pyproj
from scipy.special import ndtr, ndtri

from dttmc.radio.propagation import free_space, hata

WGS84 = pyproj.Geod(ellps="WGS84")


def mw(dbm):
    return 10 ** (np.asarray(dbm, float) / 10)


def dbm(level_mw):
    with np.errstate(divide="ignore"):
        return 10 * np.log10(level_mw)


def noise_dbm(victim):
    if "noise_figure_db" in victim:
        return dbm(1.380649e-23 * 290 * victim["bandwidth_mhz"] * 1e6 * 1000) + victim["noise_figure_db"]
    return victim.get("noise_dbm", -math.inf)


def sensitivity_dbm(victim):
    return victim.get("sensitivity_dbm", noise_dbm(victim) + victim["threshold_db"])


def served_dbm(victim):
    if victim.get("criterion", "C/(N+I)") == "C/(N+I)":
        return max(sensitivity_dbm(victim), noise_dbm(victim) + victim["threshold_db"])
    return sensitivity_dbm(victim)


def given_median_dbm(study):
    wanted = study["wanted"]
    if "median_dbm" in wanted:
        return wanted["median_dbm"]
    return sensitivity_dbm(study["victim"]) + wanted["sigma_db"] * ndtri(wanted["location_probability"])


def location_probability(study, median_dbm):
    margin_db, sigma_db = np.asarray(median_dbm) - served_dbm(study["victim"]), study["wanted"]["sigma_db"]
    return ndtr(margin_db / sigma_db) if sigma_db else (margin_db > 0) * 1.0


def fails(victim, wanted_dbm, level_mw):
    """The four criteria as they are written. A ratio that is on its threshold, but for rounding, passes."""
    noise_mw, threshold_db = mw(noise_dbm(victim)), victim["threshold_db"]
    match victim.get("criterion", "C/(N+I)"):
        case "C/(N+I)":
            return wanted_dbm - dbm(noise_mw + level_mw) < threshold_db - 1e-11
        case "C/I":
            return wanted_dbm - dbm(level_mw) < threshold_db - 1e-11
        case "I/N":
            return dbm(level_mw / noise_mw) > threshold_db + 1e-11
        case "(N+I)/N":
            return dbm((noise_mw + level_mw) / noise_mw) > threshold_db + 1e-11


def lost(study, level_mw, median_dbm=None):
    """The share of served locations that a constant interference fails, in closed form."""
    victim, sigma_db = study["victim"], study["wanted"]["sigma_db"]
    median_dbm = given_median_dbm(study) if median_dbm is None else median_dbm
    criterion = victim.get("criterion", "C/(N+I)")
    if sigma_db == 0 or not criterion.startswith("C"):
        return fails(victim, median_dbm, level_mw) * 1.0
    needed_dbm = victim["threshold_db"] + dbm(level_mw + (mw(noise_dbm(victim)) if criterion == "C/(N+I)" else 0))
    low, high = (served_dbm(victim) - median_dbm) / sigma_db, (needed_dbm - median_dbm) / sigma_db
    return np.where(level_mw > 0, np.maximum(ndtr(high) - ndtr(low), 0) / ndtr(-low), 0.0)


def bt419_db(off_axis_deg):
    angle_deg = np.degrees(np.arccos(np.cos(np.radians(off_axis_deg))))
    return -16 * np.clip((angle_deg - 20) / 40, 0, 1)


def net_gain_db(victim):
    return victim.get("antenna", {}).get("gain_dbi", 0) - victim.get("feeder_loss_db", 0)


def loss_db(model, distance_km, frequency_mhz, tx_height_m, rx_height_m):
    if model["model"] == "constant":
        return np.full(np.shape(distance_km), float(model["loss_db"]))
    path = {"distance_km": distance_km, "frequency_mhz": frequency_mhz}
    heights = {"tx_height_m": tx_height_m, "rx_height_m": rx_height_m}
    if model["model"] == "free_space":
        return free_space.loss_db(**path, **heights)
    return hata.median_loss_db(**path, **heights, environment=model["environment"])


def shadowing_db(model, distance_km):
    if "sigma_db" not in model and model["model"] == "extended_hata":
        return hata.sigma_db(distance_km=distance_km, below_roof=model.get("below_roof", False))
    return np.full(np.shape(distance_km), float(model.get("sigma_db", 0)))


def service(study, east, north):
    """Each place's wanted level, the number of its server, and the bearing from the place to that server."""
    victim, wanted = study["victim"], study["wanted"]
    east, north = np.asarray(east, float), np.asarray(north, float)
    levels, bearings = [], []
    for mast in wanted["transmitters"]:
        if "longitude" in mast:
            start = np.full(east.shape, float(mast["longitude"])), np.full(east.shape, float(mast["latitude"]))
            outward_deg, back_deg, distance_m = WGS84.inv(*start, east, north)
        else:
            path = (north - mast["y_km"]) + 1j * (east - mast["x_km"])
            outward_deg, back_deg, distance_m = np.angle(path, deg=True), np.angle(-path, deg=True), 1000 * abs(path)
        erp_dbw = mast["erp_dbw"]
        if isinstance(erp_dbw, dict):
            turns = sorted((azimuth + turn, value) for azimuth, value in erp_dbw.items() for turn in (-360, 0, 360))
            erp_dbw = np.interp(outward_deg, *zip(*turns, strict=True))
        path_db = loss_db(
            wanted["propagation"], distance_m / 1000, victim["frequency_mhz"], mast["height_m"], victim["height_m"]
        )
        levels.append(erp_dbw + 2.15 + 30 - path_db + net_gain_db(victim))
        bearings.append(back_deg % 360)
    server = np.argmax(levels, axis=0)
    return np.max(levels, axis=0), server, np.take_along_axis(np.array(bearings), server[None], 0)[0]


def median_level_dbm(victim, group, distance_km):
    """Unwanted emission plus blocking from one interferer at full power, on both antennas' axes."""
    offset_mhz = group["frequency_mhz"] - victim["frequency_mhz"]

    def received_mw(frequency_mhz, rejection_db):
        if isinstance(rejection_db, list):
            offsets, values = zip(*rejection_db, strict=True)
            rejection_db = np.interp(offset_mhz if offsets[0] < 0 else abs(offset_mhz), offsets, values)
        path_db = loss_db(group["propagation"], distance_km, frequency_mhz, group["height_m"], victim["height_m"])
        gains_db = group.get("antenna", {}).get("gain_dbi", 0) + net_gain_db(victim)
        return mw(group["power_dbm"] + gains_db - path_db - rejection_db)

    unwanted_mhz = (group if group.get("unwanted_loss_at") == "interferer" else victim)["frequency_mhz"]
    if "aclr_db" not in group and "acs_db" not in group:
        half_mhz = victim["bandwidth_mhz"] / 2
        edges_mhz = np.clip(offset_mhz + group["bandwidth_mhz"] * np.array([-0.5, 0.5]), -half_mhz, half_mhz)
        return dbm(received_mw(unwanted_mhz, 0) * np.ptp(edges_mhz) / group["bandwidth_mhz"])
    unwanted_mw = received_mw(unwanted_mhz, group.get("aclr_db", math.inf))
    return dbm(unwanted_mw + received_mw(group["frequency_mhz"], group.get("acs_db", math.inf)))


def ring(group):
    """The count, the squares of the least and greatest distance, and the chance that one is on."""
    placement, duty_cycle = group["placement"], group.get("duty_cycle", 1)
    if placement["kind"] == "relative":
        return placement.get("count", 1), placement["distance_km"] ** 2, placement["distance_km"] ** 2, duty_cycle
    moving = group["mobility"] == "moving"
    density_per_km2 = placement["density_per_km2"] * (duty_cycle if moving else 1)
    inner_km2, count = placement.get("min_distance_km", 0) ** 2, placement["count"]
    return count, inner_km2, inner_km2 + count / (math.pi * density_per_km2), 1 if moving else duty_cycle


def simulate(study, events, aim_deg=None, seed=0):
    """Each event's interference by eq. (7), and that of the fixed interferers alone."""
    victim, rng = study["victim"], np.random.default_rng(seed)
    aim_deg = victim.get("antenna", {}).get("azimuth_deg", 0) if aim_deg is None else aim_deg
    sums, strongest = {"fixed": np.zeros(events), "moving": np.zeros(events)}, np.zeros(events)

    def direction(value):
        return rng.uniform(0, 360, events) if value == "random" else value

    for group in study["interferers"].values():
        count, inner_km2, outer_km2, on_share = ring(group)
        for _ in range(count):
            distance_km = np.sqrt(rng.uniform(inner_km2, outer_km2, events if outer_km2 > inner_km2 else 1))
            level_dbm = median_level_dbm(victim, group, distance_km)
            level_dbm = level_dbm + shadowing_db(group["propagation"], distance_km) * rng.standard_normal(events)
            bearing_deg = direction(group["placement"].get("azimuth_deg", "random"))
            if victim.get("antenna", {}).get("pattern") == "bt419":
                level_dbm += bt419_db(bearing_deg - aim_deg)
            if group.get("antenna", {}).get("pattern") == "bt419":
                level_dbm += bt419_db(bearing_deg + 180 - direction(group["antenna"]["azimuth_deg"]))
            sums[group["mobility"]] += mw(level_dbm) * (rng.random(events) < on_share)
            if group["mobility"] == "fixed":
                strongest = np.maximum(strongest, mw(level_dbm))
    return np.maximum(sums["fixed"] + sums["moving"], strongest), np.maximum(sums["fixed"], strongest)


class Law(NamedTuple):
    """A distribution of interference, as rising levels and their probabilities."""

    level_mw: np.ndarray
    mass: np.ndarray

    @classmethod
    def of_events(cls, level_mw):
        return cls(np.sort(level_mw), np.full(len(level_mw), 1 / len(level_mw)))

    @classmethod
    def binned(cls, level_mw, mass, step_db):
        level_mw, mass = level_mw.ravel(), mass.ravel()
        bins = ((np.maximum(dbm(level_mw), -200) + 200) / step_db).astype(int)
        masses, moments = np.bincount(bins, mass), np.bincount(bins, mass * level_mw)
        return cls(moments[masses > 0] / masses[masses > 0], masses[masses > 0])

    @classmethod
    def of_groups(cls, victim, groups, step_db=0.1):
        """The sum of their levels. That is eq. (7) too, as long as the fixed ones are always on."""
        total = cls(np.zeros(1), np.ones(1))
        deviate = np.linspace(-8, 8, 1601)
        normal = np.exp(-(deviate**2) / 2) / np.exp(-(deviate**2) / 2).sum()
        for group in groups:
            count, inner_km2, outer_km2, on_share = ring(group)
            assert on_share == 1 or group["mobility"] == "moving"
            distance_km, share = np.sqrt([inner_km2]), np.ones(1)
            if outer_km2 > inner_km2:
                edges_km2 = np.geomspace(max(inner_km2, 1e-10), outer_km2, 1501)
                distance_km, share = np.sqrt((edges_km2[1:] + edges_km2[:-1]) / 2), np.diff(edges_km2)
            level_dbm = median_level_dbm(victim, group, distance_km)[:, None]
            level_dbm = level_dbm + np.outer(shadowing_db(group["propagation"], distance_km), deviate)
            mass = np.outer(share / share.sum(), normal) * on_share
            one = cls.binned(np.append(mw(level_dbm), 0), np.append(mass, 1 - on_share), step_db)
            for _ in range(count):
                total = cls.binned(np.add.outer(total.level_mw, one.level_mw), np.outer(total.mass, one.mass), step_db)
        return total


def laws(study, step_db=0.1):
    """Of all the interferers, and of the fixed ones."""
    groups = list(study["interferers"].values())
    fixed = [group for group in groups if group["mobility"] == "fixed"]
    return Law.of_groups(study["victim"], groups, step_db), Law.of_groups(study["victim"], fixed, step_db)


def window_events(window):
    """n of eq. (12)."""
    if "events" in window:
        return window["events"]
    rate = sum(users["share"] * users["speed_m_s"] / users["decorrelation_m"] for users in window.get("motion", []))
    return window["users_per_active"] + window.get("duration_s", 3600) * rate


def household(study, law, median_dbm):
    """The mean over served C of 1 - (1 - p(C))^n, by the midpoint rule."""
    victim, sigma_db = study["victim"], study["wanted"]["sigma_db"]
    wanted_dbm, share = np.array([median_dbm]), np.ones(1)
    if sigma_db:
        # A law of few levels makes p(C) a staircase, which needs more nodes.
        nodes = 40_000 if len(law.mass) < 10 else 2000
        edges = np.linspace(max((served_dbm(victim) - median_dbm) / sigma_db, -8), 8, nodes + 1)
        wanted_dbm, share = median_dbm + sigma_db * (edges[1:] + edges[:-1]) / 2, np.diff(ndtr(edges))
    # Bisect for the first level that fails each C.
    low, high = np.zeros(len(share), int), np.full(len(share), len(law.mass))
    for _ in range(len(law.mass).bit_length()):
        middle = (low + high) // 2
        failed = fails(victim, wanted_dbm, law.level_mw[np.minimum(middle, len(law.mass) - 1)]) | (low == high)
        low, high = np.where(failed, low, middle + 1), np.where(failed, middle, high)
    p = np.append(np.cumsum(law.mass[::-1])[::-1], 0)[low]
    return share @ (1 - (1 - np.minimum(p, 1)) ** window_events(study["time_window"])) / share.sum()


def probabilities(study, total, fixed, median_dbm=None):
    """Every result that the study has, from two `Law`s."""
    median_dbm = given_median_dbm(study) if median_dbm is None else median_dbm
    p_i, p_f = (law.mass @ lost(study, law.level_mw, median_dbm) for law in (total, fixed))
    mobilities = {group["mobility"] for group in study["interferers"].values()}
    if "moving" not in mobilities or not study.get("time_window"):
        return {"p_i": p_i}
    q = (p_i - p_f) / (1 - p_f)
    found = {"p_i": p_i, "p_d": p_f + (1 - p_f) * (1 - (1 - q) ** window_events(study["time_window"]))}
    return found if "fixed" in mobilities else found | {"p_d_household": household(study, total, median_dbm)}


def estimate(study, events, median_dbm=None, aim_deg=None, batches=10):
    """By name, each result of `simulate` and its standard error."""
    levels = np.array(simulate(study, events, aim_deg))
    whole, *parts = (
        probabilities(study, *map(Law.of_events, part), median_dbm) for part in (levels, *np.split(levels, batches, 1))
    )
    return {name: (whole[name], np.std([part[name] for part in parts], ddof=1) / batches**0.5) for name in whole}
