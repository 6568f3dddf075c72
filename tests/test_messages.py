"""A message names a flag to the user of a command, and an argument to a Python caller."""

import ast
import re
import sys
import warnings
from pathlib import Path

import pytest
import support
import yaml

import dttmc
from dttmc import errors

PACKAGE = Path(dttmc.__file__).parent
# What only commands reach.
COMMANDS_ONLY = (
    *("cli/", "export/", "report/page/", "report/text/", "report/writing.py", "pipeline/explain.py"),
    *("execution/batch/", "execution/folder.py", "execution/launched.py", "execution/status.py"),
    *("study/inputs/ratio_table.py", "errors.py"),
)
# These functions read a command's own flags, or print for one.
COMMANDS_OWN = ("analyse_command", "at_address", "parse_override", "_parse_sweep", "shortened_table")
COMMAND_WORDS = re.compile(r"(?<![\w-])--[a-z]|`dttmc [a-z]|command again")
# A path is the user's own text, whatever it looks like.
ODD_NAME = "give the same command again --overwrite `dttmc run`.zarr"


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("study.yaml").write_text(yaml.safe_dump(support.CONSTANT), encoding="utf-8")
    return "study.yaml"


def refusal(function, *arguments, **options):
    with pytest.raises(dttmc.InputError) as caught:
        function(*arguments, **options)
    return str(caught.value)


def test_each_user_is_told_how_to_overwrite_and_a_path_stays_as_it_is(cli, study, monkeypatch):
    dttmc.run(study, ODD_NAME)
    in_python = refusal(dttmc.run, dttmc.load_study(study, {"seed": 5}), ODD_NAME)
    _, _, in_shell = cli("run", study, "-o", ODD_NAME, "--set", "seed=5")
    for message, remedy in ((in_python, "add overwrite=True to"), (in_shell, "add --overwrite to")):
        assert ODD_NAME in message and remedy in message
    # A command leaves the wording as it found it.
    assert refusal(dttmc.run, dttmc.load_study(study, {"seed": 5}), ODD_NAME) == in_python

    # A store that cannot be replayed has only the trials that it was run with.
    monkeypatch.setattr("dttmc.pipeline.reanalysis.replay.obstacle", lambda _: "it is old")
    in_python = refusal(dttmc.analyse, ODD_NAME, {"trials": 5})
    assert in_python.startswith("overrides['trials']") and in_python.endswith("Give it to `dttmc.run`.")
    assert cli("analyse", ODD_NAME, "--set", "trials=5")[2].endswith("Give it to `dttmc run`.\n")


def test_a_missing_store_and_a_swept_setting(cli, study):
    assert "`dttmc.run`" in refusal(dttmc.open_result, "none.zarr")
    assert "`dttmc run`" in cli("status", "none.zarr")[2]
    assert refusal(dttmc.load_study, study, {"sweep.seed": [1, 2]}).endswith("with `overrides`.")
    assert cli("check", study, "--set", "sweep.seed=[1, 2]")[2].endswith("with --set.\n")


@pytest.mark.parametrize(
    ("vary", "between", "target", "in_python", "in_shell"),
    [
        ("trials", (1, 2), 0.1, "vary='trials': ", "--vary trials: "),
        ("power_dbm", (3, 3), 0.1, "between=[3, 3]: ", "--between 3 3: "),
        ("power_dbm", (1, 2), 5, "target={'p_i': 5}: ", "--target p_i=5: "),
    ],
)
def test_a_search_names_the_argument_that_is_wrong(cli, study, vary, between, target, in_python, in_shell):
    assert refusal(dttmc.solve, study, vary=vary, between=between, target={"p_i": target}).startswith(in_python)
    _, _, message = cli("solve", study, "--vary", vary, "--between", *between, "--target", f"p_i={target}")
    assert message.startswith(f"Error: {in_shell}")


def test_an_error_from_a_worker_is_worded_for_the_user_who_began_the_run(cli, study, client, monkeypatch):
    def refuse(*_, **__):
        raise dttmc.InputError(f"Add {errors.overwrite_option()}.")

    # The client's worker is another thread of this process, so it sees the patch but not the caller's context.
    monkeypatch.setattr("dttmc.pipeline.job.Job.pixel_inputs", refuse)
    assert refusal(dttmc.run, study, "first.zarr", client=client) == "Add overwrite=True."
    _, _, message = cli("run", study, "-o", "second.zarr", "--scheduler", client.scheduler.address)
    assert "Error: Add --overwrite." in message


def test_a_warning_points_at_the_callers_line_and_is_stored_as_it_suits_both(cli, study):
    search = {"vary": "power_dbm", "between": (-200, -190), "target": "p_i=0.5"}
    swept = dttmc.load_study(study, {"sweep.power_dbm": [1, 2]})
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", dttmc.StudyWarning)
        line = sys._getframe().f_lineno + 1
        dttmc.solve(swept, "store.zarr", **search)
    assert {(warning.filename, warning.lineno) for warning in caught} == {(__file__, line)}
    texts = [str(warning.message) for warning in caught]
    assert any("is solved for" in text for text in texts) and any("Widen" in text for text in texts)

    flags = "--vary", "power_dbm", "--between", -200, -190, "--target", "p_i=0.5", "--set", "sweep.power_dbm=[1, 2]"
    status, _, messages = cli("solve", study, "-o", "store.zarr", *flags)
    assert status == 0 and "is complete already" in messages
    assert all(f"Warning: {text}" in messages for text in texts)


def command_words(node):
    """The strings below a node that name a flag or a command, but for docstrings and what `wording` is given."""
    is_docstring = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    is_worded = isinstance(node, ast.Call) and getattr(node.func, "id", None) == "wording"
    if is_docstring or is_worded or (isinstance(node, ast.FunctionDef) and node.name in COMMANDS_OWN):
        return []
    if isinstance(node, ast.Constant):
        return [node.value] if COMMAND_WORDS.search(str(node.value)) else []
    return [text for child in ast.iter_child_nodes(node) for text in command_words(child)]


def test_no_message_that_python_can_reach_names_only_a_flag_or_a_command():
    offending = {}
    for path in PACKAGE.rglob("*.py"):
        name, source = path.relative_to(PACKAGE).as_posix(), path.read_text(encoding="utf-8")
        if not name.startswith(COMMANDS_ONLY) and COMMAND_WORDS.search(source):
            offending[name] = command_words(ast.parse(source))
    assert {name: texts for name, texts in offending.items() if texts} == {}


def test_every_warning_is_issued_so_that_it_points_at_the_caller():
    issuing = [path.name for path in PACKAGE.rglob("*.py") if "warnings.warn(" in path.read_text(encoding="utf-8")]
    assert issuing == ["errors.py"]
