"""Every page of the manual that gives commands or code is followed as it is written, in an empty folder."""

import os
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
import support
import yaml
from manual import PAGES, blocks, commands

import dttmc

pytestmark = pytest.mark.slow

CLUSTER = "docs/guides/cluster.md"
WITH_STEPS = [page for page in PAGES if any(language in ("sh", "python") for language, _, _ in blocks(page))]


def follow(steps, cli, capsys):
    """Save each block that has a file's name, run the commands and the code, and find each `text` in the output."""
    printed, namespace = "", {"__name__": "__main__"}
    for language, name, code in steps:
        if name:
            Path(name).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(code, namespace)
            plt.close("all")
            printed = capsys.readouterr().out
            assert "nan" not in printed.lower()
        elif language == "text":
            assert code in printed, "Run tools/printed_output.py, and read the prose around the block."
        elif language == "sh":
            for arguments in commands(code):
                status, printed, error = cli(*arguments)
                assert status == 0, error
    return printed, namespace


@pytest.mark.parametrize("page", [page for page in WITH_STEPS if page not in (CLUSTER, "docs/reference/result.md")])
def test_a_page_works_word_for_word(cli, capsys, page):
    assert follow(blocks(page), cli, capsys)[0]


def test_the_tally_example_opens_a_chunk(cli, capsys):
    cli("example", "table1")
    cli("run", "table1.yaml")
    tally = follow(blocks("docs/reference/result.md"), cli, capsys)[1]["tally"]
    assert tally.histogram.sel(moment="w").sum("bin").values.ravel().tolist() == [1_000_000] * 3


def test_the_cluster_guide_works_as_far_as_the_queue(cli, capsys):
    copying, (_, _, submitting), *_ = blocks(CLUSTER)
    assert "#SBATCH" in follow([copying, ("sh", "", submitting.splitlines()[0])], cli, capsys)[0]


@pytest.mark.skipif("DTTMC_TEST_SLURM" not in os.environ, reason="needs the private Slurm that .ci/slurm starts")
def test_the_cluster_guide_works_on_slurm(cli, capsys):
    copying, *rest = blocks(CLUSTER)
    follow([copying], cli, capsys)
    # The reader is told to edit the profile. Another test may use this Slurm at the same time, so the jobs are small.
    profile = yaml.safe_load(Path("slurm.yaml").read_text(encoding="utf-8")) | {"interface": "lo", "poll_s": 1}
    profile["driver"] = {"walltime": "00:10:00", "memory_gb": 1}
    profile["workers"] = profile["driver"] | {"cores": 1, "max_jobs": 1}
    support.write(Path("slurm.yaml"), profile)
    assert "Analysed from out.zarr" in follow(rest, cli, capsys)[0]
    assert (dttmc.open_result("new.zarr").covered_km2 > dttmc.open_result("out.zarr").covered_km2).all()


def test_the_seamcat_example_gives_seamcats_figure_by_hand_and_imported(cli):
    cli("example", "seamcat")
    imported = dttmc.load_study(dttmc.import_workspace("seamcat.sws"), {"trials": 1_000_000})
    for result in (dttmc.run("seamcat.yaml"), dttmc.run(imported).sel(case="c_n_plus_i")):
        assert support.agrees(result.sel(mechanism="all"), "p_i", 0.024285, slack=0.02)
