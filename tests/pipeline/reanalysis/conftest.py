import pytest

import dttmc


@pytest.fixture
def analyse(tmp_path):
    """analyse({KEY: value}) reanalyses tmp_path/source.zarr."""
    return lambda overrides=None, store="source.zarr", **options: dttmc.analyse(
        tmp_path / store, overrides, **options
    ).load()
