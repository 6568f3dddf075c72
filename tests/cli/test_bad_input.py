import pytest

import dttmc
from dttmc.store.files import Files

STUDY = """\
trials: 1000
victim:
  frequency_mhz: 690
  bandwidth_mhz: 7.61
  noise_dbm: -100
  threshold_db: 21
  height_m: 10
wanted:
  sigma_db: 5.5
  propagation: {model: free_space}
  transmitters:
    file: tx.csv
    columns: {erp_dbw: ERP}
interferers:
  masts:
    mobility: fixed
    frequency_mhz: 692
    bandwidth_mhz: 10
    power_dbm: 46
    height_m: 30
    duty_cycle: 0.5
    placement: {kind: relative, distance_km: 1, count: 2}
    propagation: {model: extended_hata, environment: urban}
"""
BOMB = "[&a0 [x], " + ", ".join(f"&a{n + 1} [{', '.join([f'*a{n}'] * 9)}]" for n in range(12)) + "]"


@pytest.fixture(params=["check", "run"])
def refused(request, cli, tmp_path):
    """The one message of a command that exits with 2, having written nothing."""

    def refused(text, *arguments):
        (tmp_path / "tx.csv").write_text("x_km,y_km,height_m,ERP\n1,2,100,30\n")
        (tmp_path / "study.yaml").write_text(text)
        status, output, error = cli(request.param, *(arguments or ["study.yaml"]), "--json")
        assert (status, output, error.count("\n")) == (2, "", 1)
        assert sorted(path.name for path in tmp_path.iterdir()) == ["study.yaml", "tx.csv"]
        return error

    return refused


@pytest.mark.parametrize(
    ("old", "new", "line", "key", "remedy"),
    [
        ("power_dbm", "power", 19, "interferers.masts.power", "Did you mean power_dbm?"),
        ("duty_cycle: 0.5", "duty_cycle: 50", 21, "interferers.masts.duty_cycle", "write 0.5"),
        ("690", "0.69", 3, "victim.frequency_mhz", "write 690"),
        ("46", ".nan", 19, "interferers.masts.power_dbm", "finite number"),
        ("46", "NaN", 19, "interferers.masts.power_dbm", "Write a number"),
        ("urban}", "urban}\nsweep:\n  height_m: [1, 2]", 25, "height_m", "Write more of the path"),
        ("  height_m: 10", "  height_m: 10\n  noise_dbm: -98", 8, "victim.noise_dbm", "Keep one"),
        ("  threshold_db: 21\n", "", 2, "victim.threshold_db", "Add it"),
        ("tx.csv", "tx.cvs", 12, "wanted.transmitters.file", "Did you mean tx.csv?"),
        ("ERP}", "EIRP}", 13, "wanted.transmitters.columns.erp_dbw:", "The nearest is 'ERP'"),
        ("distance_km: 1", "distance_km: 150", 22, "interferers.masts.placement.distance_km", "another model"),
        ("count: 2", "count: 1e12", 22, "interferers.masts.placement.count", "at most 100,000"),
        ("1000", BOMB, 1, "this is too large:", "remove aliases"),
    ],
)
def test_a_bad_study_gets_its_file_line_key_and_remedy(refused, old, new, line, key, remedy):
    error = refused(STUDY.replace(old, new))
    assert error.startswith(f"Error: study.yaml, line {line}: {key} ")
    assert remedy in error


@pytest.mark.parametrize(
    ("setting", "remedy"),
    [
        ("duty_cycle=50", "write 0.5"),
        ("duty_cycle", "write KEY=VALUE"),
        ("height_m=3", "ambiguous"),
        ("duty=1", "Did you mean duty_cycle?"),
        ("placement={kind: relative", "not valid YAML"),
        ("file=none.csv", "relative to the study file"),
        ("columns.erp_dbw=EIRP", "The nearest is 'ERP'"),
        (f"trials={BOMB}", "remove aliases"),
    ],
)
def test_a_bad_setting_is_quoted(refused, setting, remedy):
    error = refused(STUDY, "study.yaml", "--set", setting)
    assert error.startswith(f"Error: --set {setting[:50]}")
    assert remedy in error


@pytest.mark.parametrize(
    ("path", "cause"), [("none.yaml", "does not exist"), (".", "folder"), ("tx.csv", "not a study")]
)
def test_a_path_that_is_no_study(refused, path, cause):
    assert cause in refused(STUDY, path)


@pytest.fixture
def study(tmp_path):
    (tmp_path / "tx.csv").write_text("x_km,y_km,height_m,ERP\n1,2,100,30\n")
    (tmp_path / "study.yaml").write_text(STUDY + "pixels: {kind: edge, count: 1}\n")
    return tmp_path / "study.yaml"


@pytest.mark.parametrize(
    ("store", "cause"),
    [("", "is blank"), ("a::b.zarr", "without it"), ("out.csv", "dttmc export"), ("out.zarr.zip", "dttmc export")],
)
def test_a_path_that_cannot_be_a_store(cli, study, store, cause):
    status, _, error = cli("run", study, "-o", store, "--overwrite")
    assert status == 2
    assert cause in error
    assert sorted(path.name for path in study.parent.iterdir()) == ["study.yaml", "tx.csv"]


def test_a_tilde_means_what_it_does_in_a_shell(study, monkeypatch):
    monkeypatch.setenv("HOME", str(study.parent))
    assert dttmc.load_study("~/study.yaml").settings.name == "study"
    assert Files("~no such user.zarr").location.endswith("/~no such user.zarr")


@pytest.mark.parametrize(("ends", "cause"), [(["-3e1", "-30"], "ends are the same"), (["-30,5", "0"], "'-30,5'")])
def test_a_negative_number_is_no_flag(cli, study, ends, cause):
    assert cause in cli("solve", study, "--vary", "power_dbm", "--between", *ends, "--target", "p_i=0.01")[2]


def test_python_arguments_of_the_wrong_kind(study):
    store = study.with_suffix(".zarr")
    with pytest.raises(dttmc.InputError, match="cannot be a list"):
        dttmc.run([{"trials": 1}], store)
    with pytest.raises(dttmc.InputError, match="given by its path"):
        dttmc.analyse(dttmc.load_study(study))
    with pytest.raises(dttmc.InputError, match=r"Give a distributed\.Client"):
        dttmc.run(study, store, client="a scheduler's address")
    assert not store.exists()
