import pytest

from dttmc.execution import plan


@pytest.fixture
def short_chunks(monkeypatch):
    """Chunks of one block of events each, so that a small study has several."""
    monkeypatch.setattr(plan, "CHUNK_SECONDS", (1e-6, 1e-6))
