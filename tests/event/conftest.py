import json

import events
import pytest
import support


@pytest.fixture
def cell(load):
    """cell(...) is the one cell of `events.study(...)`."""
    return lambda *sections, **keys: load(events.study(*sections, **keys)).cells[0]


@pytest.fixture
def explain(cli, tmp_path):
    def explain(data, *flags):
        support.write(tmp_path / "study.yaml", data)
        status, output, error = cli("explain", "study.yaml", *flags)
        assert status == 0, error
        return json.loads(output) if "--json" in flags else output

    return explain
