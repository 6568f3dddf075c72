import pytest

import dttmc


@pytest.fixture
def analyse(tmp_path):
    """analyse({KEY: value}) reanalyses tmp_path/source.zarr."""
    return lambda overrides=None, store="source.zarr", **options: dttmc.analyse(
        tmp_path / store, overrides, **options
    ).load()


@pytest.fixture
def tallies_alone(monkeypatch):
    """A store is not replayed, as one of format 1 cannot be."""
    monkeypatch.setattr("dttmc.pipeline.reanalysis.replay.obstacle", lambda _: "it is old")
