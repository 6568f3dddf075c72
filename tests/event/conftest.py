import events
import pytest


@pytest.fixture
def cell(load):
    """cell(...) is the one cell of `events.study(...)`."""
    return lambda *sections, **keys: load(events.study(*sections, **keys)).cells[0]
