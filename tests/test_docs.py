"""The manual against the code. `test_guides.py` runs its commands."""

import doctest
import importlib
import pkgutil
import re
import runpy
from collections import Counter

import pytest
from manual import PAGES, ROOT, blocks, commands, read

import dttmc
from dttmc.cli.arguments import build_parser
from dttmc.store.root import FORMAT_VERSION
from dttmc.store.variables import TABLE


def anchors(page):
    """As GitHub makes them, with a number after a heading that repeats."""
    prose = re.sub(r"(?ms)^```.*?^```", "", read(page))
    names = [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in re.findall(r"(?m)^#+ (.*)", prose)]
    return {f"{name}-{number}" if number else name for name, count in Counter(names).items() for number in range(count)}


def test_the_generated_pages_are_what_the_tool_writes():
    files = runpy.run_path(str(ROOT / "tools/reference"))["files"]()
    assert [name for name, text in files.items() if read(f"docs/{name}") != text] == [], "Run `python tools/reference`."


def test_every_variable_is_listed():
    listed = set(re.findall(r"`(\w+)`", read("docs/reference/variables.md")))
    assert {declared.name for declared in TABLE} - listed == set()


@pytest.mark.parametrize("page", [page for page in PAGES if page.startswith("docs/")])
def test_every_command_is_one_of_dttmcs(page):
    """`test_guides.py` would pass over any other."""
    for code in (code for language, _, code in blocks(page) if language == "sh"):
        assert len([build_parser().parse_args(arguments) for arguments in commands(code)]) == len(code.splitlines())


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    folder = (ROOT / page).parent
    links = re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", read(page))
    assert [name for name, _ in links if name and not (folder / name).is_file()] == []
    known = {name: anchors(folder / name if name else page) for name in {name for name, anchor in links if anchor}}
    assert [(name, anchor) for name, anchor in links if anchor and anchor not in known[name]] == []


def test_the_readme_lists_every_page():
    assert [page for page in PAGES if page != "README.md" and f"({page})" not in read("README.md")] == []


@pytest.mark.parametrize("page", PAGES)
def test_the_files_that_a_page_names_exist(page):
    names = re.findall(r"[` ](\w+/[\w/]+\.py)\b", read(page))
    assert [name for name in names if not any((ROOT / own / name).is_file() for own in ("", "dttmc", "tests"))] == []


def test_the_pages_that_the_code_names_exist():
    sources = [path for folder in ("dttmc", "tools", "benchmarks") for path in (ROOT / folder).rglob("*.py")]
    named = {name for path in sources for name in re.findall(r"docs/[\w/-]+\.md", read(path))}
    assert named
    assert named - set(PAGES) == set()


def test_the_code_and_tests_that_the_validation_names_exist():
    page = read("docs/method/validation.md") + read("docs/method/clauses.md")
    tests = re.findall(r"`([\w/]+\.py)::(\w+)`", page)
    assert [each for each in tests if f"def {each[1]}(" not in read(f"tests/{each[0]}")] == []
    code = re.findall(r"`(\w+(?:\.\w+)+)`", "\n".join(re.findall(r"(?m)^\|.*", page)))
    assert all(pkgutil.resolve_name(f"dttmc.{name}") for name in code)
    assert min(len(tests), len(code)) > 60


def test_the_versions_that_are_stated_are_the_packages():
    assert f"\nversion: {dttmc.__version__}\n" in read("CITATION.cff")
    assert f"format **{FORMAT_VERSION}**" in read("docs/reference/result.md")


@pytest.mark.slow
def test_examples_in_docstrings_hold():
    names = [found.name for found in pkgutil.walk_packages(dttmc.__path__, "dttmc.") if "__main__" not in found.name]
    results = [doctest.testmod(importlib.import_module(name)) for name in names]
    assert sum(result.failed for result in results) == 0 < sum(result.attempted for result in results)
