import pytest

import dttmc


@pytest.fixture
def analyse(client, tmp_path):
    """analyse({KEY: value}) reanalyses tmp_path/source.zarr."""
    return lambda overrides=None, store="source.zarr", **options: dttmc.analyse(
        tmp_path / store, overrides, client=client, **options
    ).load()
