import doctest
import importlib
import pkgutil
import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import dttmc
from dttmc.cli.arguments import build_parser
from dttmc.execution.batch.profile import ClusterProfile, Quota, WorkerJobs
from dttmc.store.root import FORMAT_VERSION

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]
QUICK = ["README.md", "docs/solve.md", "docs/measures.md", "docs/receivers.md"]
SLOW = [f"docs/{name}.md" for name in ("tutorial", "country", "reanalysis", "export", "report")]


def read(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(page):
    """The language, any file name after it, and the code."""
    return re.findall(r"(?ms)^```(\w+) ?(\S*)\n(.*?)^```", read(page))


def commands(code):
    lines = [shlex.split(line.replace("dask-submit", "dttmc submit"), comments=True) for line in code.splitlines()]
    return [words[1:] for words in lines if words[:1] == ["dttmc"]]


@pytest.mark.parametrize("page", [*QUICK, *(pytest.param(page, marks=pytest.mark.slow) for page in SLOW)])
def test_a_page_works_word_for_word(cli, capsys, page):
    printed = ""
    for language, name, code in blocks(page):
        if name:
            Path(name).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(code, {})
            plt.close("all")
            assert "nan" not in capsys.readouterr().out.lower()
        elif language == "text":
            assert code in printed
        for arguments in commands(code) if language == "sh" else ():
            status, printed, error = cli(*arguments)
            assert status == 0, error
    assert printed


@pytest.mark.slow
def test_the_python_guide_works_word_for_word(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for language, _, code in blocks("docs/python.md"):
        if language == "python":
            exec(code, namespace)
            assert (namespace["result"].p_i > 0).any()
    assert "nan" not in capsys.readouterr().out.lower()


def test_every_page_with_commands_is_run():
    found = {page.relative_to(ROOT).as_posix() for page in PAGES if any(each[0] == "sh" for each in blocks(page))}
    assert found == {*QUICK, *SLOW, "docs/cluster.md"}


def test_the_cluster_guide_works_as_far_as_the_queue(cli):
    cli("example", "table1")
    Path("table1.yaml").rename("study.yaml")
    copy, dry_run, *queued = commands(blocks("docs/cluster.md")[0][2])
    assert cli(*copy)[0] == 0
    assert "#SBATCH" in cli(*dry_run)[1]
    assert [build_parser().parse_args(arguments).command for arguments in queued] == ["submit", "status"]


def test_the_tally_example_opens_a_chunk(cli):
    cli("example", "table1")
    cli("run", "table1.yaml")
    names = {}
    exec(blocks("docs/result.md")[0][2], names)
    assert names["tally"].histogram.sel(moment="w").sum("bin").values.ravel().tolist() == [1_000_000] * 3


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", read(page)):
        target = page.parent / name if name else page
        assert target.is_file()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", read(target))
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]


def test_the_readme_lists_every_page():
    assert [page.name for page in ROOT.glob("docs/*.md") if f"(docs/{page.name})" not in read("README.md")] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_files_that_a_page_names_exist(page):
    names = re.findall(r"[` ](\w+/[\w/]+\.py)\b", read(page))
    assert [name for name in names if not any((ROOT / own / name).is_file() for own in ("", "dttmc", "tests"))] == []


def test_the_code_and_tests_that_the_validation_page_names_exist():
    page = read("docs/validation.md")
    tests = re.findall(r"`([\w/]+\.py)::(\w+)`", page)
    assert [each for each in tests if f"def {each[1]}(" not in read(f"tests/{each[0]}")] == []
    code = re.findall(r"`(\w+(?:\.\w+)+)`", "\n".join(re.findall(r"(?m)^\|.*", page)))
    assert all(pkgutil.resolve_name(f"dttmc.{name}") for name in code)
    assert min(len(tests), len(code)) > 60


def test_every_public_name_and_profile_key_is_documented():
    page, cluster = read("docs/commands.md"), read("docs/cluster.md")
    assert [name for name in dttmc.__all__ if f"`dttmc.{name}" not in page] == []
    assert [
        key for kind in (ClusterProfile, WorkerJobs, Quota) for key in kind.model_fields if f"`{key}`" not in cluster
    ] == []
    listed = re.findall(r"(?m)^    (\w+) ", build_parser().format_help())
    assert "solve" in listed
    assert [name for name in listed if f"`dttmc {name}" not in page] == []


def test_the_versions_that_are_stated_are_the_packages():
    assert f"\nversion: {dttmc.__version__}\n" in read("CITATION.cff")
    assert f"**format {FORMAT_VERSION}**" in read("docs/commands.md")
    assert f"format **{FORMAT_VERSION}**" in read("docs/result.md")


@pytest.mark.slow
def test_examples_in_docstrings_hold():
    names = [found.name for found in pkgutil.walk_packages(dttmc.__path__, "dttmc.") if "__main__" not in found.name]
    results = [doctest.testmod(importlib.import_module(name)) for name in names]
    assert sum(result.failed for result in results) == 0 < sum(result.attempted for result in results)
