"""Seeded studies that draw on every feature of the event generator."""

import random

from events import FREE_SPACE, SECTOR, study

HATA = {"model": "extended_hata", "environment": "suburban"}
MODELS = [HATA, FREE_SPACE | {"sigma_db": 6}, FREE_SPACE]
CUTS = {"horizontal": [[0, 0], [70, -9], [200, -25], [360, 0]], "vertical": [[-90, -20], [0, 0], [20, -8], [90, -25]]}
MASK = [[0, -10, 1], [5, -10, 1], [6, -35, 1], [25, -60, 1], [80, -70, 1]]
CONTROLS = [
    {"kind": "stepped", "threshold_dbm": -80, "range_db": 25, "step_db": 2},
    {"kind": "open_loop", "p0_dbm": -85, "alpha": 0.8, "resource_blocks": 15, "range_db": 50},
]
TRAFFIC = {"channels": 20, "users_per_channel": 4, "density_per_km2": 10}


class Dice(random.Random):
    def one(self, *options):
        return self.choice(options)

    def some(self, chance=0.35, **keys):
        return {name: value for name, value in keys.items() if self.random() < chance}

    def law(self, low, high):
        middle, span = (low + high) / 2, high - low
        return self.one(
            middle,
            {"uniform": [low, high]},
            {"normal": {"mean": middle, "sigma": span / 3, "min": low, "max": high}},
            {"rayleigh": {"sigma": span / 3, "offset": low, "max": high}},
            {"discrete_uniform": {"min": low, "max": high, "step": span / 5}},
            {"values": [[low, 0.7], [high, 0.3]]},
            {"cdf": [[low, 0], [middle, 0.2], [high, 1]]},
        )

    def height_m(self, low, high):
        """Mostly a number or two: each height that varies smoothly makes a table take longer to build."""
        return self.one(low, low, high, high, {"values": [[low, 0.5], [high, 0.5]]})

    def antenna(self, *pointing, tilts=(3, {"uniform": [0, 8]})):
        pattern = self.one(
            {"gain_dbi": [[600, 0], [800, 6]]},
            {"pattern": "bt419", "gain_dbi": 9},
            SECTOR | self.some(electrical_tilt_deg=4),
            {"pattern": "f699", "gain_dbi": 14},
            CUTS | self.some(join="sum", electrical_tilt_deg=3),
            {"spherical": [[0, 0], [40, -12], [180, -20]]},
        )
        aim = {"azimuth_deg": self.one(*pointing)} if pointing else {}
        return pattern | aim | self.some(tilt_deg=self.one(*tilts))


def _wanted(dice):
    length = dice.one({"distance_km": dice.law(1, 3)}, {"radius_km": 3}, {"traffic_limited": TRAFFIC})
    link = {"power_dbm": dice.law(45, 55), "height_m": 100, "antenna": dice.antenna("link", 40)} | length
    wanted = dice.one(
        {"median_dbm": -65, "sigma_db": 5.5},
        {"median_dbm": dice.law(-80, -55), "sigma_db": dice.one(0, 3)},
        {"link": link, "propagation": dice.one(*MODELS)},
        {"link": link | dice.some(0.5, indoor={"share": 0.3}, azimuth_deg=70), "propagation": HATA},
    )
    return wanted | dice.some(0.2, fading_db=dice.law(0, 6), max_dbm=-50)


def _placement(dice, kind, has_mast):
    density = {"density_per_km2": dice.one(0.5, 30), "min_distance_km": dice.one(0, 0.015)}
    network = {"kind": "hexagonal", "cell_radius_km": 1, "rings": 1}
    bearing = dice.one(30, "random", {"uniform": [0, 90]})
    relative = {"kind": "relative", "distance_km": dice.law(0.01, 1), "azimuth_deg": bearing, "count": dice.one(1, 3)}
    return {
        "uniform": {"kind": "uniform_density", "count": dice.one(1, 4, 9)} | density,
        "poisson": {"kind": "poisson", "radius_km": 0.3} | density,
        "closest": {"kind": "closest"} | density,
        "relative": relative,
        "tied": relative | {"placing": "receiver"} | ({"relative_to": "wanted_transmitter"} if has_mast else {}),
        "sites": network | dice.one({}, {"separation_km": 2, "azimuth_deg": bearing}),
        "handsets": network | {"handsets_per_sector": dice.one(1, 2)} | dice.some(min_distance_km=0.01),
    }[kind]


KINDS = ("uniform", "poisson", "closest", "relative", "tied", "sites", "handsets")


def _group(dice, kind, has_mast):
    centre_mhz = dice.one(705, 720)
    keys = {
        "mobility": dice.one("fixed", "moving"),
        "frequency_mhz": dice.one(centre_mhz, centre_mhz, dice.law(700, 725)),
        "power_dbm": dice.law(10, 30),
        "height_m": dice.one(dice.height_m(1.5, 25), dice.height_m(1.5, 25), {"uniform": [12, 15]}),
        "antenna": dice.antenna() if kind == "sites" else dice.antenna("random", 200, {"uniform": [0, 180]}),
        "placement": _placement(dice, kind, has_mast),
        "propagation": dice.one(*MODELS),
    }
    keys |= dice.one({"aclr_db": [[5, 30], [45, 60]]}, {"mask": MASK}, {"unwanted_dbm": -30})
    keys |= dice.one({}, {"acs_db": [[5, 35], [45, 65]]}, {"blocking_ratio_db": 25}, {"blocking_level_dbm": -45})
    keys |= dice.some(
        duty_cycle=0.5,
        activity=0.6,
        emission_floor=[[0, -45, 1], [80, -50, 1]],
        unwanted_loss_at="interferer",
        polarisation_discrimination_db=dice.law(3, 12),
        body_loss_db=dice.law(1, 6),
        indoor={"share": dice.one(0.6, 1)},
        overload_dbm=[[5, -15], [45, 0]],
    )
    if kind == "tied" or (kind != "sites" and dice.random() < 0.5):
        length = dice.one({"radius_km": 0.5}, {"distance_km": dice.law(0.1, 1)}, {"traffic_limited": TRAFFIC})
        own = {"height_m": 30, "antenna": dice.antenna(tilts=(3, "link")), "propagation": dice.one(*MODELS)}
        keys["link"] = own | ({} if kind == "handsets" else length) | dice.some(indoor={"share": 0.5})
        keys["antenna"] = dice.antenna("link", "random", tilts=(3, "link"))
        keys["power_control"] = dice.one(*CONTROLS)
    return keys


def random_study(seed):
    """Any seven seeds in a row have every kind of placement."""
    dice = Dice(seed)
    wanted, criterion = _wanted(dice), dice.one("C/(N+I)", "C/I", "I/N", "(N+I)/N")
    victim = {"criterion": criterion, "threshold_db": 20 if criterion[0] == "C" else 3, "sensitivity_dbm": -80}
    victim |= {"height_m": dice.height_m(2, 10), "antenna": dice.antenna("link" if "link" in wanted else 0, "random")}
    victim |= dice.some(
        frequency_mhz={"values": [[682, 0.5], [690, 0.5]]},
        feeder_loss_db=3,
        indoor={"share": dice.one(0.5, 1)},
        overload_dbm=-5,
        intermodulation_db=35,
        amplifier={"gain_db": 10, "noise_figure_db": 3, "overload_dbm": -10},
        filter={
            "rejection_db": 8,
            "insertion_loss_db": 0.1,
            "position": dice.one("before_amplifier", "after_amplifier"),
        },
    )
    kinds = [KINDS[seed % len(KINDS)], *dice.sample(KINDS, dice.one(0, 1, 1, 2))]
    groups = {f"{kind}{n}": _group(dice, kind, "link" in wanted) for n, kind in enumerate(kinds)}
    return study(victim, wanted, groups, _mechanisms(victim, groups.values()))


def _mechanisms(victim, groups):
    """A study in which some group has no blocking key says that it leaves blocking out."""
    if all(keys.keys() & {"acs_db", "blocking_ratio_db", "blocking_level_dbm"} for keys in groups):
        return {}
    listed = ["unwanted"]
    if "amplifier" in victim or any("overload_dbm" in keys for keys in (victim, *groups)):
        listed.append("overload")
    if "intermodulation_db" in victim:
        listed.append("intermodulation")
    return {"mechanisms": listed}
