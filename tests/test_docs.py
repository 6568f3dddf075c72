import doctest
import importlib
import pkgutil
import re
import shlex
from pathlib import Path

import pytest

import dttmc
from dttmc.execution.batch.profile import Profile, Quota, Workers

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page):
    return re.findall(r"(?ms)^```(\w+)\n(.*?)^```", (ROOT / page).read_text(encoding="utf-8"))


@pytest.mark.parametrize("page", ["docs/tutorial.md", "README.md"])
def test_a_page_works_word_for_word(cli, capsys, page):
    printed = ""
    for language, code in blocks(page):
        if language == "python":
            exec(code, {})
            assert "nan" not in capsys.readouterr().out.lower()
        elif language == "text":
            assert code in printed
        for line in code.splitlines() if language == "sh" else ():
            if line.startswith("dttmc "):
                status, printed, error = cli(*shlex.split(line)[1:])
                assert status == 0, error
    assert "verdict" in printed


def test_the_tally_example_opens_a_chunk(cli):
    cli("example", "table1")
    cli("run", "table1.yaml")
    names = {}
    exec(dict(blocks("docs/result.md"))["python"], names)
    assert names["tally"].histogram.sel(moment="w").sum("bin").values.ravel().tolist() == [1_000_000] * 3


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([\w./-]*\.md)(?:#([\w-]+))?\)", page.read_text(encoding="utf-8")):
        headings = re.findall(r"(?m)^#+ (.*)", (page.parent / target).read_text(encoding="utf-8"))
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]


def test_every_public_name_and_profile_key_is_documented():
    commands, cluster = ((ROOT / "docs" / name).read_text(encoding="utf-8") for name in ("commands.md", "cluster.md"))
    assert [name for name in dttmc.__all__ if f"`dttmc.{name}" not in commands] == []
    assert [key for kind in (Profile, Workers, Quota) for key in kind.model_fields if f"`{key}`" not in cluster] == []


def test_examples_in_docstrings_hold():
    names = [found.name for found in pkgutil.walk_packages(dttmc.__path__, "dttmc.") if "__main__" not in found.name]
    results = [doctest.testmod(importlib.import_module(name)) for name in names]
    assert sum(result.failed for result in results) == 0 < sum(result.attempted for result in results)
