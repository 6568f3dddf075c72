import json
from pathlib import Path

import pytest

CONFIGS = Path(__file__).parents[2] / "configs"
NAMES = sorted(path.stem for path in CONFIGS.glob("*.yaml"))


def test_the_list_has_every_study_and_writes_nothing(cli, tmp_path):
    status, output, _ = cli("example", "--json")
    assert (status, list(json.loads(output)["examples"])) == (0, NAMES)
    assert "coverage-area" in NAMES
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_every_example_passes_check_where_it_is_copied(cli, tmp_path, name):
    copied = json.loads(cli("example", name, "--json")[1])
    assert sorted(copied["files"]) == sorted(path.name for path in tmp_path.iterdir())
    status, output, _ = cli("check", copied["study"])
    assert status == 0
    assert output.startswith(f"{name} is valid.")


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_every_example_runs_to_a_report(cli, name):
    study = json.loads(cli("example", name, "--json")[1])["study"]
    status, _, error = cli("run", study, "--set", "trials=300", "-o", "out.zarr", "--workers", 1)
    assert status == 0, error
    assert json.loads(cli("status", "out.zarr", "--json")[1])["state"] == "complete"
    assert cli("report", "out.zarr", "-o", "out.html")[0] == 0


def test_copying_again_restores_what_is_missing(cli, tmp_path):
    cli("example", "network")
    (tmp_path / "network.csv").unlink()
    assert cli("example", "network.yaml")[0] == 0
    assert (tmp_path / "network.csv").read_bytes() == (CONFIGS / "network.csv").read_bytes()


@pytest.mark.parametrize("name", ["network.yaml", "network.csv"])
def test_an_edited_file_is_never_replaced(cli, tmp_path, name):
    (tmp_path / name).write_text("mine")
    status, _, error = cli("example", "network")
    assert status == 2
    assert f"{name} exists" in error
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "mine")]


def test_nothing_is_written_through_a_link(cli, tmp_path):
    (tmp_path / "table1.yaml").symlink_to("elsewhere.yaml")
    assert cli("example", "table1")[0] == 2
    assert not (tmp_path / "elsewhere.yaml").exists()


@pytest.mark.parametrize("name", ["table2", "../README", "*", ""])
def test_an_unknown_name_gets_the_list(cli, name):
    status, _, error = cli("example", name)
    assert status == 2
    assert ", ".join(NAMES) in error
