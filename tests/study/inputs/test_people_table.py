"""Tables of people that would give a plausible wrong total."""

import pytest
import support

from dttmc import InputError

GRID = {"kind": "grid", "size_m": 1000, "radius_km": 5}


@pytest.fixture
def counts(load, tmp_path):
    """counts(text, keys beside file) gives the counts that are read."""

    def counts(text, cell_m=0, **keys):
        (tmp_path / "people.csv").write_text(text)
        population = {"file": "people.csv", "cell_m": cell_m, **keys}
        return load(support.study(pixels=GRID, analysis={"population": population})).census.counts.counts.tolist()

    return counts


@pytest.mark.parametrize(
    ("text", "header", "message", "topic"),
    [
        ("x,y,n\n0,0,500\n0,0,500\n", "n", "line 3.*counted twice", "repeated rows"),
        ("name,x,y,n\nA,0,0,500\n#B,900,0,500\n", "n", "line 3.*commented out", "commented rows"),
        ("x,y,Households\n0,0,500\n900,0,500\n", "Households", "Set unit: households", "Households"),
        ("x,y,per km2\n0,0,500\n900,0,500\n", "per km2", "not a count", "per km2"),
    ],
)
def test_a_doubtful_table_is_refused_until_it_is_confirmed(counts, text, header, message, topic):
    with pytest.raises(InputError, match=message):
        counts(text, columns={"population": header})
    assert counts(text, columns={"population": header}, confirmed=[topic]) == [500, 500]


def test_the_homes_of_one_building_all_count(counts):
    assert counts("x,y,population\n0,0,2\n0,0,2\n") == [2, 2]


def test_a_point_that_may_separate_thousands_needs_the_decimal_mark(counts):
    text = "x;y;population\n0;0;1.234\n900;0;56\n"
    with pytest.raises(InputError, match="may separate thousands"):
        counts(text)
    assert counts(text, decimal=",") == [1234, 56]
