"""Which keys a store can answer for. The expectations follow from SM.2028's equations, key by key."""

import pytest
import support
from support import HANDSETS

from dttmc.pipeline.equivalence import Unanswerable, change_of
from dttmc.pipeline.job import Job
from dttmc.store.files import Files

MASTS = HANDSETS | {"mobility": "fixed", "duty_cycle": 0.5}
OWN_LINK = {"height_m": 30, "radius_km": 0.5, "propagation": {"model": "free_space"}}
CONTROL = {"kind": "open_loop", "p0_dbm": -90, "alpha": 0.8, "resource_blocks": 10, "range_db": 60}
LINK = {"link": {"power_dbm": 30, "height_m": 100, "radius_km": 5}, "propagation": {"model": "free_space"}}
LIMITED = {"link": {"power_dbm": 0, "height_m": 100, "noise_limited": {}}, "propagation": {"model": "free_space"}}
EVERY = {"threshold_db", "power_dbm"}


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({}, EVERY),
        ({"power_dbm": {"uniform": [10, 23]}}, EVERY - {"power_dbm"}),
        ({"interferers.more": MASTS}, EVERY - {"power_dbm"}),
        ({"victim.overload_dbm": -20}, EVERY - {"power_dbm"}),
        ({"emission_floor": [[-30, -50, 1], [30, -50, 1]]}, EVERY - {"power_dbm"}),
        ({"aclr_db": None, "unwanted_dbm": -40}, EVERY - {"power_dbm"}),
        ({"masts.link": OWN_LINK, "masts.power_control": CONTROL}, EVERY - {"power_dbm"}),
        # The attenuation is 3 dB + threshold + ratio; and threshold + level − sensitivity.
        ({"acs_db": None, "blocking_ratio_db": 40}, EVERY - {"threshold_db"}),
        ({"acs_db": None, "blocking_level_dbm": -30}, EVERY),
        # Where blocking is all there is, they only move it.
        ({"acs_db": None, "aclr_db": None, "blocking_level_dbm": -30, "mechanisms": ["blocking"]}, EVERY),
        ({"victim.intermodulation_db": 40, "masts.frequency_mhz": {"uniform": [700, 730]},
          "aclr_db": [[10, 60], [40, 70]], "acs_db": [[10, 60], [40, 70]]}, set()),
        ({"wanted.max_dbm": -60}, set()),
        ({"estimator": "counting", "keep": "sums"}, set()),
        ({"wanted": LINK}, set()),
        # The radius, and with it every drawn level, follows the receiver.
        ({"wanted": LIMITED, "keep": "events"}, {"power_dbm"}),
        ({"wanted": LINK, "keep": "events"}, EVERY),
    ],
)  # fmt: skip
def test_only_keys_that_move_every_event_alike_are_rescored(load, tmp_path, change, expected):
    study = support.study(interferers={"masts": MASTS})
    job = Job.prepare(load(study, change), Files(tmp_path / "none"))
    for key, value in (("masts.power_dbm", -40), ("victim.threshold_db", 22)):
        try:
            is_rescored = bool(
                change_of(load(study, change | {key: value}).cells[0], job.study.cells[0], job.plan.contents)
            )
        except Unanswerable:
            is_rescored = False
        assert is_rescored == (key.partition(".")[2] in expected)
