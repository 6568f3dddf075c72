"""A network of TV transmitters on a plane in free space, with every signal's shadowing drawn in plain NumPy."""

import numpy as np
import reference
from reference import mw


def signals_mw(study, x_km, y_km):
    """The useful and the harmful median of each transmitter at one place, as planners define them."""
    wanted, victim = study["wanted"], study["victim"]
    rows = wanted["transmitters"]
    place = np.array([x_km], float), np.array([y_km], float)
    alone = [study | {"wanted": wanted | {"transmitters": [row]}} for row in rows]
    level_dbm, _, bearing_deg = np.array([reference.service(each, *place) for each in alone])[..., 0].T
    distance_km = np.hypot(*np.transpose([(row["x_km"] - x_km, row["y_km"] - y_km) for row in rows]))
    serves = np.array([row.get("serves", True) for row in rows])
    server = np.where(serves, level_dbm, -np.inf).argmax()
    if victim.get("antenna", {}).get("pattern") == "bt419":
        planes = [row.get("polarisation") for row in rows]
        is_crossed = [None not in (plane, planes[server]) and plane != planes[server] for plane in planes]
        pattern_db = reference.bt419_db((bearing_deg - bearing_deg[server] + 180) % 360 - 180)
        level_dbm = level_dbm + np.where(is_crossed, -16, pattern_db)
    names = [row.get("network", "" if wanted["co_channel"] == "add" else index) for index, row in enumerate(rows)]
    weight = 1.0 * (serves & [name == names[server] for name in names])
    if "guard_interval_us" in wanted:
        guard, symbol = wanted["guard_interval_us"], wanted["symbol_us"]
        arrival = distance_km / 0.299792458 + [row.get("delay_us", 0) for row in rows]
        late = arrival - arrival[weight > 0].min()
        weight *= np.select([late <= guard, late <= 7 * symbol / 24], [1, ((symbol + guard - late) / symbol) ** 2])
    return weight * mw(level_dbm), (1 - weight) * mw(level_dbm)


def drawn_mw(useful_mw, harmful_mw, sigma_db=5.5, correlation=0.0, count=200_000, seed=0):
    """The useful and the harmful power at so many random locations."""
    rng = np.random.default_rng(seed)
    own, common = rng.standard_normal((len(useful_mw), count)), rng.standard_normal(count)
    gains = mw(sigma_db * (np.sqrt(correlation) * common + np.sqrt(1 - correlation) * own))
    return useful_mw @ gains, harmful_mw @ gains


def works(victim, useful_mw, harmful_mw, interference_mw=0.0, *, filtered=False):
    """Whether each location works, with every level taken at the tuner. The interference is as it is in the channel."""
    loss = mw(-victim.get("filter", {}).get("insertion_loss_db", 0)) if filtered else 1
    c, e, i, n = loss * useful_mw, loss * harmful_mw, loss * interference_mw, mw(victim["noise_dbm"])
    threshold, criterion = mw(victim["threshold_db"]), victim.get("criterion", "C/(N+I)")
    passes = {
        "C/(N+I)": c > threshold * (n + e + i),
        "C/I": c > threshold * (e + i),
        "I/N": i <= threshold * (n + e),
        "(N+I)/N": n + e + i <= threshold * (n + e),
    }
    return passes[criterion] & (c > mw(victim.get("sensitivity_dbm", -np.inf)))


def served_and_p_i(victim, useful_mw, harmful_mw, interference_mw):
    """The share of the locations that is served, p_I, and the standard error of that."""
    served = works(victim, useful_mw, harmful_mw)
    p_i = (served & ~works(victim, useful_mw, harmful_mw, interference_mw, filtered=True)).sum() / max(served.sum(), 1)
    return served.mean(), p_i, np.sqrt((p_i * (1 - p_i) + 1e-5) / max(served.sum(), 1))
