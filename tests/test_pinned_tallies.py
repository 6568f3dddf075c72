"""A seed draws what it drew, for as long as the sampler's version stays."""

import json

import numpy as np
import pinned_tallies
import pytest


@pytest.mark.slow
@pytest.mark.parametrize("example", pinned_tallies.EXAMPLES, ids=lambda path: path.stem)
def test_an_example_has_the_tallies_that_were_recorded(example, client, tmp_path):
    recorded = json.loads(pinned_tallies.RECORD.read_text(encoding="utf-8"))[example.stem]
    # Another processor rounds single precision otherwise, which may move an event to the next bin.
    np.testing.assert_allclose(pinned_tallies.tallies_of(example, tmp_path / "store", client), recorded, rtol=2e-5)
