import pytest
import support

import dttmc


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_a_copy_that_xarray_wrote_opens(tmp_path):
    result = dttmc.run(support.CONSTANT, tmp_path / "run.zarr")
    result.to_zarr(tmp_path / "copy.zarr")
    assert dttmc.open_result(tmp_path / "copy.zarr").identical(result)
