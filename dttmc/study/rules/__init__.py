"""Rules that tie several keys together. Each refuses what would be ignored, or give a plausible wrong answer.

A rule takes the `Document`, which knows where each key was written, and often the `key` of the section that it checks.
It raises what cannot be computed. What can be computed but would mislead goes to `Notes.refuse`, which excuses a
stored study.
"""

from dttmc.study.rules.channel import OffsetRule
from dttmc.study.rules.models import check_model_range
from dttmc.study.rules.network import check_aim
from dttmc.study.rules.scenario import check_scenario
from dttmc.study.rules.settings import check_settings
from dttmc.study.rules.time_percent import note_capped_times

__all__ = ["OffsetRule", "check_aim", "check_model_range", "check_scenario", "check_settings", "note_capped_times"]
