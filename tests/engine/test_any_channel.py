"""The locations that fail on any channel, on seeded random networks, against drawing every signal in plain NumPy."""

from dataclasses import replace

import numpy as np
import pytest
import support
from reference import dbm, mw
from scenes import CRITERIA
from support import BROADCAST

from dttmc.engine.any_channel import JointShadowing, Struck, served_on_any
from dttmc.event.pixel_inputs import PixelInputs

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::dttmc.errors.StudyWarning")]

CHANNELS, PIXELS, MASTS = 3, 6, 5
DRAWN, EVENTS = 200_000, 20_000
# The last channel is in another band, where the signals vary more.
SIGMAS_DB = np.array([5.5, 5.5, 7.0])


def random_network(random):
    """Return the useful and the harmful medians, as (channel, pixel, mast). Most channels rest on the same masts."""
    shape = CHANNELS, PIXELS, MASTS
    is_useful = (np.arange(MASTS) < 2) ^ (random.random(shape) < 0.2)
    is_useful[..., 0] = True
    useful_dbm = random.uniform(-85, -68, shape[1:]) + random.uniform(-2, 2, shape)
    harmful_dbm = random.uniform(-135, -97, shape)
    # The second mast is an echo, which is both.
    return np.where(is_useful, useful_dbm, -np.inf), np.where(is_useful & (np.arange(MASTS) != 1), -np.inf, harmful_dbm)


def works(criterion, useful_mw, harmful_mw, level_mw, loss_db=0):
    """BT.2136's tests, for the receivers of `CRITERIA`."""
    noise_mw = mw(-100 + loss_db) + harmful_mw
    passes = {
        "C/(N+I)": useful_mw > mw(21) * (noise_mw + level_mw),
        "C/I": useful_mw > mw(21) * (harmful_mw + level_mw),
        "I/N": level_mw < mw(-10) * noise_mw,
    }
    return passes[criterion] & (useful_mw > mw(-79 + loss_db))


@pytest.mark.parametrize(
    ("criterion", "correlation", "loss_db"),
    [("C/(N+I)", 0, 0), ("C/(N+I)", 0.5, 2), ("C/(N+I)", 0.95, 0), ("C/I", 0, 0), ("I/N", 0.3, 0)],
)
def test_the_loss_is_that_of_drawing_every_signal(load, criterion, correlation, loss_db):
    random = np.random.default_rng(7)
    useful_dbm, harmful_dbm = random_network(random)
    common, *own = random.standard_normal((1 + MASTS, DRAWN))
    gains = mw(SIGMAS_DB[:, None, None] * (correlation**0.5 * common + (1 - correlation) ** 0.5 * np.array(own)))
    signals_mw = mw(useful_dbm) @ gains, mw(harmful_dbm) @ gains
    level_mw = mw(random.uniform(-108, -96, (CHANNELS, PIXELS, 1)))
    served = works(criterion, *signals_mw, 0)
    fails, fails_too = (served & ~works(criterion, *signals_mw, own, loss_db) for own in (level_mw, level_mw[::-1] / 2))
    is_covered = random.random((CHANNELS, PIXELS)) < 0.6

    victim = CRITERIA[criterion] | (
        {"filter": {"insertion_loss_db": loss_db, "rejection_db": [[0, 0], [9, 9]]}} if loss_db else {}
    )
    wanted = BROADCAST | {"co_channel": "interfere", "correlation": correlation}
    grid = {"kind": "grid", "size_m": 2000, "radius_km": 3}
    studies = (support.study(victim=victim, wanted=wanted | {"sigma_db": float(db)}, pixels=grid) for db in SIGMAS_DB)
    cells = [load(study).cells[0] for study in studies]
    pixels = [
        replace(
            PixelInputs.at_levels(dbm(mw(useful_dbm[channel]).sum(axis=1))),
            location_probability=served[channel].mean(axis=1),
            is_covered=is_covered[channel],
            arrival_useful_dbm=useful_dbm[channel],
            arrival_harmful_dbm=harmful_dbm[channel],
            arrival_mast=np.tile(np.arange(MASTS), (PIXELS, 1)),
            multiplex=np.full(PIXELS, channel),
        )
        for channel in range(CHANNELS)
    ]

    def struck(levels_mw, failing):
        values = levels_mw, served.mean(axis=-1, keepdims=True), failing.mean(axis=-1, keepdims=True)
        return Struck(*(np.repeat(own, EVENTS, axis=-1).astype(np.float32) for own in values))

    def assert_is_share(scores, flags):
        share = flags.mean(axis=-1)
        error = np.sqrt(scores.var(axis=-1) / EVENTS + share / DRAWN)
        assert (np.abs(scores.mean(axis=-1, dtype=float) - share) <= 4 * error + 1e-5).all()

    joint = JointShadowing(cells, pixels)
    draws = random.standard_normal((joint.draws, 1, EVENTS), np.float32), random.random((1, EVENTS), np.float32)
    selected = np.array([np.ones_like(is_covered), is_covered])[..., None]
    bands, lost = joint.lost_once(slice(None), struck(level_mw, fails), *draws)
    assert_is_share(bands, fails)
    assert_is_share(lost.sum(axis=1), (fails & selected).any(axis=1))
    _, lost = joint.lost_once(slice(None), struck(level_mw, fails), *draws, struck(level_mw[::-1] / 2, fails_too))
    assert_is_share(lost.sum(axis=1), fails.any(axis=0) & (fails_too & selected).any(axis=1))
    assert served_on_any(cells, pixels) == pytest.approx((served & selected).any(axis=1).mean(axis=-1), abs=0.01)
