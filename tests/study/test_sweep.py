import pytest
import support
import yaml

from dttmc import InputError

TEXT = yaml.safe_dump(support.study(), sort_keys=False)
END = TEXT.count("\n")
PLACEMENT = {"kind": "relative", "distance_km": 2}


def source(cell):
    return cell.interferers["source"]


def test_cells_are_the_cases_times_the_sweep_in_row_major_order(load):
    cases = {"low": {"victim.height_m": 2}, "base": {}}
    study = load(support.study(sweep={"power_dbm": [3, 1, 2], "source.duty_cycle": [0.1, 1]}, cases=cases))
    assert [axis.name for axis in study.axes] == ["case", "power_dbm", "source.duty_cycle"]
    expected = [(height, power, duty) for height in (2, 10) for power in (3, 1, 2) for duty in (0.1, 1)]
    assert [(c.victim.height_m, source(c).power_dbm, source(c).duty_cycle) for c in study.cells] == expected
    assert study.labels(9) == {"case": "base", "power_dbm": 1, "source.duty_cycle": 1}


def test_a_dimension_named_like_a_variable_gets_its_full_path(load):
    study = load(support.study(sweep={"location_probability": [0.7, 0.95]}))
    assert study.axes[0].name == "wanted.location_probability"


def test_a_case_may_replace_add_and_remove_sections(load):
    cases = {
        "far": {"placement": PLACEMENT, "count": 3},
        "other": {"source": None, "interferers.handsets": support.HANDSETS},
    }
    far, other = load(support.study(cases=cases)).cells
    assert (source(far).placement.distance_km, source(far).placement.count) == (2, 3)
    assert list(other.interferers) == ["handsets"]


def test_cases_that_differ_in_their_model_find_their_own_keys(load):
    cases = {
        "hata": {"propagation": {"model": "extended_hata", "environment": "urban"}, "below_roof": True},
        "free": {"propagation": {"model": "free_space"}, "below_roof": True},
    }
    with pytest.raises(InputError, match="below_roof is not a key"):
        load(support.study(cases=cases))


def test_a_swept_key_need_not_be_written(load):
    data = support.study(sweep={"power_dbm": [1, 2]})
    del data["interferers"]["source"]["power_dbm"]
    assert [source(cell).power_dbm for cell in load(data).cells] == [1, 2]


def test_an_alias_is_not_changed_with_its_anchor(load):
    text = TEXT.replace("  source:", "  source: &source") + "  twin: *source\nsweep: {source.power_dbm: [5]}"
    assert [group.power_dbm for group in load(text).cells[0].interferers.values()] == [5, -10]


@pytest.mark.parametrize(
    ("added", "line", "message"),
    [
        ("sweep:\n  duty_cycle:\n  - 0.5\n  - 50", 4, "duty_cycle is 50.*write 0.5"),
        ("sweep:\n  duty_cycle: [0.5, .nan]", 2, "is NaN"),
        ("sweep:\n  duty_cycle: 0.5", 2, "Write a list"),
        ("sweep:\n  duty_cycle: []", 2, "Write a list"),
        ("sweep:\n  duty_cycle: [1, 1.0]", 2, "twice"),
        ("sweep:\n  duty_cycle: [1, 50%]", 2, "all numbers"),
        ("sweep:\n  duty_cycle: [1, true]", 2, "all numbers"),
        ("sweep:\n  aclr_db: [[[0, 1]]]", 2, "use cases"),
        ("sweep: [duty_cycle]", 1, "Write a mapping"),
        ("sweep:\n  duty_cycle: [1]\n  source.duty_cycle: [1]", 3, "a second time"),
        ("sweep:\n  height_m: [1]", 2, "ambiguous"),
        ("sweep:\n  trials: [1]", 2, "whole run"),
        ("cases:\n  a:\n    pixels: {kind: edge}", 3, "whole run"),
        ("cases:\n  a: 1", 2, "Write a mapping"),
        ("cases:\n  a:\n    placement:\n      kind: relative\n      distance_km: -1", 5, "distance_km is -1"),
        ("cases:\n  a:\n    time_window.duration_s: 60", 3, "time_window is incomplete.*case is a"),
        ("cases:\n  a:\n    duty_cycle: 1\n    source.duty_cycle: 1", 4, "a second time"),
        ("cases:\n  a:\n    count: 2\n    placement: {kind: relative, distance_km: 1}", 4, "whole section first"),
        ("cases:\n  a:\n    interferers.sauce: null", 3, "no interferers.sauce to remove. Name one of: source"),
        ("cases: {a: {duty_cycle: 1}}\nsweep: {duty_cycle: [1]}", 2, "also set by the case a"),
        ("cases: {a: {}, b: {source: null}}\nsweep: {duty_cycle: [1]}", 2, "in the case b"),
        ("cases: {a: {time_window: null}}\nsweep: {events: [1]}", 2, "bring back time_window"),
    ],
)
def test_a_bad_sweep_or_case_is_refused_at_its_own_line(load, added, line, message):
    with pytest.raises(InputError, match=f"study.yaml, line {END + line}: .*{message}"):
        load(TEXT + added)


@pytest.mark.parametrize(
    ("case", "message"),
    [
        ({"interferers.handsets": support.HANDSETS}, "ambiguous.*in the case b"),
        ({"interferers": {"handsets": support.HANDSETS}}, "means interferers.handsets.power_dbm in the case b and"),
    ],
)
def test_a_swept_key_means_one_thing_in_every_case(load, case, message):
    with pytest.raises(InputError, match=message):
        load(support.study(cases={"a": {}, "b": case}, sweep={"power_dbm": [1]}))


def test_a_sweep_over_a_section_that_a_case_gives_says_so(load):
    study = load(support.study(cases={"a": {"placement": PLACEMENT}}, sweep={"distance_km": [5]}))
    assert source(study.cells[0]).placement.distance_km == 5
    assert "the value that the case a gives it is not used" in study.warnings[0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [("power_dbm: -10", "power_dbm: .nan", "is NaN"), ("power_dbm: -10", "power_dbw: -10", "Did you mean power_dbm")],
)
def test_a_bad_value_is_refused_even_if_the_sweep_replaces_it(load, old, new, message):
    with pytest.raises(InputError, match=message):
        load(TEXT.replace(old, new) + "sweep: {power_dbm: [1]}")


def test_an_error_names_its_cell_only_if_the_cell_matters(load):
    with pytest.raises(InputError, match=r"do not overlap.*This is where victim.frequency_mhz is 650\.$"):
        load(support.study(sweep={"victim.frequency_mhz": [690, 650]}))
    with pytest.raises(InputError, match=r"threshold_db is missing. Add it\.$"):
        load(support.study(sweep={"duty_cycle": [1]}), {"threshold_db": None})


MANY = [number / 1000 for number in range(1000)]
MASTS = [{"x_km": number, "y_km": 1, "height_m": 10, "erp_dbw": 7} for number in range(150)]


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"sweep": {"power_dbm": MANY[:101], "duty_cycle": MANY[:100]}}, "10,100 scenarios"),
        ({"sweep": {"power_dbm": MANY, "duty_cycle": MANY, "loss_db": MANY}}, "1,000,000,000 scenarios"),
        (
            {"wanted": support.BROADCAST | {"transmitters": MASTS}, "sweep": {"power_dbm": MANY, "count": MANY[:10]}},
            "Move a long list of transmitters into a file",
        ),
    ],
)
def test_too_many_cells_are_refused(load, sections, message):
    with pytest.raises(InputError, match=message):
        load(support.study(**sections))


@pytest.mark.slow
def test_a_thousand_cases_load(load):
    text = TEXT + "cases:\n" + "".join(f"  c{n}: {{power_dbm: -{n}, duty_cycle: 0.5}}\n" for n in range(1000))
    assert source(load(text).cells[-1]).power_dbm == -999
