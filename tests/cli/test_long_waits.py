"""What a command says while it keeps its user waiting."""

import re
import sys
import time

import pytest

from dttmc.cli import long_waits, output
from dttmc.waiting import counted


@pytest.fixture
def impatient(monkeypatch):
    for name, seconds in {"_LOOK_EVERY_S": 0.005, "_FIRST_SHOWN_S": 0, "_FIRST_LOGGED_S": 0}.items():
        monkeypatch.setattr(long_waits, name, seconds)


def until_something_is_said(capsys):
    deadline_s, said = time.monotonic() + 20, ""
    while not said and time.monotonic() < deadline_s:
        time.sleep(0.005)
        said = capsys.readouterr().err
    return said


def test_a_short_wait_is_silent(capsys):
    with long_waits.shown_wait("Checking"):
        assert list(counted("Reading", "abc")) == ["a", "b", "c"]
    assert capsys.readouterr().err == ""


def test_a_log_gets_one_line_that_says_how_far_the_step_is(capsys, impatient, monkeypatch):
    monkeypatch.setattr(long_waits, "_FIRST_LOGGED_S", 1e9)
    with long_waits.shown_wait("Checking"):
        for item in counted("Reading", "abc"):
            if item == "c":
                monkeypatch.setattr(long_waits, "_FIRST_LOGGED_S", 0)
                said = until_something_is_said(capsys)
                time.sleep(0.03)
    assert re.fullmatch(r"Reading: 2 of 3, .+ so far\n", said + capsys.readouterr().err)


def test_a_terminal_gets_a_line_that_is_erased_before_anything_else(capsys, impatient, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    with long_waits.shown_wait("Checking"):
        said = until_something_is_said(capsys)
        output.tell("A warning")
    said += capsys.readouterr().err
    assert re.fullmatch(r"(\r\x1b\[K(Checking, [^\r]+ so far|A warning\n)?)+", said)
    assert "A warning" in said and not said.endswith("so far")
