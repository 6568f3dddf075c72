import codecs
import json
import math

import pytest
import support
import yaml

import dttmc
from dttmc import InputError
from dttmc.study import yaml_text
from dttmc.study.yaml_text import dump, dump_exactly, parse

TEXT = yaml.safe_dump(support.study(name="Žemaitija"), sort_keys=False, allow_unicode=True)


@pytest.fixture(autouse=True, params=["short", "long"])
def _with_either_library(request, monkeypatch):
    """Long text and data go to another library, which must do the same."""
    if request.param == "long":
        monkeypatch.setattr(yaml_text, "_LONG_CHARACTERS", 0)
        monkeypatch.setattr(yaml_text, "_LONG_VALUES", 0)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1e6", 1e6),
        ("1.5E-3", 0.0015),
        ("045", 45),
        ("+3", 3),
        (".5", 0.5),
        ("1_000_000", 1_000_000),
        ("-.inf", -math.inf),
        ("no", "no"),
        ("on", "on"),
        ("0x1F", "0x1F"),
        ("800_1", "800_1"),
        (".5e3", 500.0),
        ("=", "="),
        ("12:30", "12:30"),
        ("2024-01-02", "2024-01-02"),
        ("1,5", "1,5"),
        ("'7'", "7"),
        ("''", ""),
        ("TRUE", True),
        ("~", None),
        ("[1,2,3]", [1, 2, 3]),
        ("[[10,50], [18,60]]", [[10, 50], [18, 60]]),
        ("[0.5,1, 2]", [0.5, 1, 2]),
    ],
)
@pytest.mark.parametrize("template", ["key: {}", "%YAML 1.1\n---\nkey:\t{}\t# a remark\n\t\n"])
def test_scalars_follow_yaml_1_2(template, text, value):
    read = parse(template.format(text), "s.yaml").data["key"]
    assert (read, type(read)) == (value, type(value))


@pytest.mark.parametrize("key", ["name", "file", "crs", "encoding", "transmitters.0.name", "columns.height_m"])
def test_labels_keep_their_digits(key):
    assert parse(f"{key}: 007", "s.yaml").data == {key: "007"}


def test_own_keys_win_over_merged_ones_and_earlier_merges_over_later():
    document = parse("a: &a {x: 1, y: 1}\nb: &b {x: 2, z: 2}\nc:\n  y: 3\n  <<: [*a, *b]\n", "s.yaml")
    assert document.data["c"] == {"x": 1, "y": 3, "z": 2}
    assert [document.place(("c", name)) for name in "xyz"] == [f"s.yaml, line {line}" for line in (1, 4, 2)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a:\n  b: 1\n  b: 2", r"line 3: a.b is repeated \(first on line 2\)"),
        ("a: {b: 1, 'b': 2}", "line 1: a.b is repeated"),
        ("a: {<<: {c: 1}, b: 1, b: 2}", "line 1: a.b is repeated"),
        ("a: !!int x", "line 1: a has the YAML tag"),
        ('a: "\\ud83d"', "line 1: a has a .u escape"),
        ("%YAML 1.9\n---\na: 1", "not valid YAML"),
        ("a:\n\tb: 1", "line 2: .*spaces, not tabs"),
        ("a:\n\xa0\xa0b: 1", "line 2: .*special space"),
        ("a: 1\nb:\xa02", "line 2: .*special space"),
        ("a: 1\nb: \x7f", "line 2: .*control character"),
        ("a: [1, 2\nb: 3", "from line 1.*brackets"),
        ("a: 1\n---\nb: 2", "line 2: .*one study"),
        ("a: *b", "line 1: .*&name"),
        ('file: "C:\\data"', "line 1: .*Separate folders with /"),
        ('file: "C:\\Users"', "line 1: .*Separate folders with /"),
        ("a: !!python/object/apply:len [[]]", "line 1: a has the YAML tag"),
        ("? [a]\n: 1", "line 1: .*not text"),
        ("a: {<<: 1}", "line 1: .*names no mapping"),
        ("a: 1\naclr_db:\nb: 2", "line 2: aclr_db has no value"),
        ("a:\n- 1\n-\n", "line 3: a.1 has no value"),
        ("a: {gain_dbi: 9,15}", "line 1: .*decimal point"),
        ("a: {gain_dbi:9}", "line 1: .*space after the colon"),
        ("a: [0,5, 2,3]", "line 1: a holds 0,5"),
        ("a: [1, 2,5]", "line 1: a holds 2,5"),
        ("a: [1,000]", "line 1: a holds 1,000"),
    ],
)
def test_bad_yaml_is_refused_at_its_line(text, message):
    with pytest.raises(InputError, match=message):
        parse(text, "s.yaml")


def test_what_is_dumped_reads_back_the_same():
    data = {
        "text": ["no", "1e3", "", "~", "<<", "a: b", "Ž"],
        "numbers": [1e-6, 1e22, 45],
        "90": {"z": None, "a": True},
    }
    assert json.dumps(parse(dump(data), "").data) == json.dumps(data)
    assert parse(dump(data, in_one_line=True), "").data == data


@pytest.mark.parametrize("label", ["Hill", "? km", ": x", "a\x85b", "\U0001f4e1\n" * 60])
def test_any_label_reads_back_from_an_exact_dump(label):
    data = {"points": [{"name": label, "x_km": 1e-7}], "cases": {label: {"power_dbm": 3}}}
    assert parse(dump_exactly(data), "").data == data


def test_an_empty_sweep_or_case_is_allowed(load):
    assert load(TEXT + "sweep:\ncases:\n  same:\n").shape == (1,)


def bomb(first, template):
    return f"a0: &a0 {first}\n" + "".join(
        f"a{n}: &a{n} " + template % ", ".join([f"*a{n - 1}"] * 9) + "\n" for n in range(1, 15)
    )


@pytest.mark.parametrize(
    "text",
    [
        bomb("[x]", "[%s]"),
        bomb("{}", "{<<: [%s]}"),
        "a: &a [*a]",
        "a: &a {<<: *a}",
        "a: " + "[" * 100_000,
        "a0: &a0 []\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(40)),
        "a: &a " + "x" * 10**5 + "\nb: [" + "*a, " * 10**3 + "]",
    ],
    ids=["aliases", "merges", "loop", "merge loop", "depth", "alias depth", "long text"],
)
def test_bombs_are_refused(text):
    with pytest.raises(InputError, match=r"s.yaml, line \d+: this is too large"):
        parse(text, "s.yaml")


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + TEXT.encode(),
        TEXT.encode("utf-16"),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("\n", "\r").encode(),
        TEXT.replace("\n", "  \n\n").encode(),
        TEXT.replace("  ", "    ").encode(),
        f"%YAML 1.2\n---\n{TEXT}...".encode(),
        yaml.safe_dump(yaml.safe_load(TEXT), default_flow_style=True).encode(),
    ],
    ids=["bom", "utf-16", "crlf", "cr", "blank lines", "deep indent", "markers", "flow"],
)
def test_a_study_reads_the_same_however_it_was_saved(load, tmp_path, saved):
    (tmp_path / "saved.yaml").write_bytes(saved)
    study = dttmc.load_study(tmp_path / "saved.yaml")
    assert study.settings.name == "Žemaitija"
    assert study.cells == load(TEXT).cells


@pytest.mark.parametrize("text", ["", "# nothing", "- 1", "a,b\n1,2"])
def test_another_kind_of_file_is_not_a_study(load, text):
    with pytest.raises(InputError, match="this is not a study"):
        load(text)
