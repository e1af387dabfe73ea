"""A stored look-up table that holds the sizes of the errors."""

from pathlib import Path

import pytest

from swanda.covariance import load_table
from swanda.covariance.tables.sizes import sizes_in


@pytest.mark.parametrize("name", ["table.nc", "table.csv"])
def test_its_sizes_open_whole(name):
    dataset = load_table(Path(__file__).parent / "sized_table" / name).dataset
    assert sizes_in(dataset, "rough")["level"] == (0.33, 5, 0.25)
    assert sizes_in(dataset, "measured")["level"] == (0.02, 3, 0.1)
    assert dataset.observation_factor.sel(observed="hs") == 1.5
