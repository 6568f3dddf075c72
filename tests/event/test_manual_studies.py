"""The studies that the manual prints."""

import re
from pathlib import Path

import pytest
import support

DOCS = Path(__file__).parents[2] / "docs"


def printed(page):
    return re.search(r"(?s)```yaml\n(.*?)```", (DOCS / page).read_text(encoding="utf-8"))[1]


@pytest.mark.parametrize("page", ["scenarios.md", "seamcat.md"])
def test_a_pages_study_is_valid_without_a_warning(load, page):
    assert load(printed(page)).warnings == ()


def test_the_guide_gives_seamcats_figure(run):
    assert support.agrees(run(printed("seamcat.md")).sel(mechanism="all"), "p_i", 0.024285, slack=0.01)
