import os
import subprocess
import sys
import warnings

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dttmc.errors import InputError, StudyWarning
from dttmc.readers.text import read_text

pytestmark = pytest.mark.filterwarnings("error")
TEXT = "name;lat\nŠiauliai;55,9\nMolėtai;55,2\n"


def read(folder, data, **options):
    path = folder / "file.txt"
    path.write_bytes(data)
    return read_text(path, max_bytes=10_000, **options)


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [("\ufeff", name) for name in ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")]
    + [("", name) for name in ("utf-8", "utf-16-le", "utf-16-be")],
)
def test_unicode_is_read_with_any_line_end(tmp_path, mark, encoding, end):
    assert read(tmp_path, (mark + TEXT.replace("\n", end)).encode(encoding)) == TEXT


@pytest.mark.parametrize(
    ("encoding", "text"),
    [
        ("cp1252", "name,height\nZürich,100\nGenève,80\nSäntis,120\n"),
        ("cp1252", "# tilt: 3°\n"),
        ("cp1250", "Łódź;Kraków;Gdańsk\n"),
        ("cp1257", TEXT),
        ("cp1251", "название;высота\nМосква Останкино;540\nНижний Новгород;180\n"),
    ],
)
def test_a_code_page_is_guessed_with_one_warning(tmp_path, encoding, text):
    with pytest.warns(StudyWarning, match=f"{encoding}.*UTF-8 settles it") as caught:
        assert read(tmp_path, text.encode(encoding)) == text
    assert len(caught) == 1


def test_a_given_encoding_is_used_unless_the_file_has_a_mark(tmp_path):
    assert read(tmp_path, TEXT.encode("cp1257"), encoding="cp1257") == TEXT
    assert read(tmp_path, TEXT.encode("utf-8-sig"), encoding="cp1257") == TEXT
    with pytest.raises(InputError, match="is UTF-8"):
        read(tmp_path, TEXT.encode(), encoding="cp1257")


@pytest.mark.parametrize("encoding", ["baltic", "hex", "a\0"])
def test_an_unknown_encoding_is_refused(tmp_path, encoding):
    with pytest.raises(InputError, match="not a known text encoding"):
        read(tmp_path, b"text", encoding=encoding)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"PK\x03\x04\x14\x00", "xlsx"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "xls workbook"),
        (b"PAR1\x15\x04", "Parquet"),
        (b"%PDF-1.7\n", "PDF"),
        (b"\x00\x00\x27\x0a\x00\x00", "shapefile"),
        (b"SQLite format 3\x00", "GeoPackage"),
        (b"\x1f\x8b\x08", "Unpack"),
        (bytes(range(256)), "binary"),
        (b"first line\nsecond\0 line\n", "line 2.*binary"),
        (TEXT.encode() + b"K\xeblme;55,6\n", "line 4.*not valid utf-8"),
        (TEXT.encode("utf-16")[:-1], "line 3.*not valid utf-16"),
        (b"x" * 10_001, "10,001 bytes.*limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_content_is_refused_with_the_cause(tmp_path, data, cause):
    with pytest.raises(InputError, match=rf"file\.txt.*{cause}"):
        read(tmp_path, data)


@pytest.mark.parametrize(
    ("name", "cause"), [("absent", "does not exist"), (".", "folder"), ("a\0", "file name"), ("a" * 999, "cannot be")]
)
def test_a_path_that_is_no_file_is_refused(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path / name, max_bytes=100)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_refused_without_waiting(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="not a regular file"):
        read_text(tmp_path / "pipe", max_bytes=100)


def test_importing_loads_no_other_package():
    check = "import sys, dttmc.readers.text; assert not {'numpy', 'charset_normalizer', 'pyproj'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", check], check=True)


@given(st.binary() | st.lists(st.integers(32, 255)).map(bytes), st.sampled_from([b"", b"\xff\xfe", b"\xef\xbb\xbf"]))
def test_any_bytes_give_text_or_an_input_error(tmp_path_factory, data, mark):
    warnings.simplefilter("ignore", StudyWarning)
    try:
        text = read(tmp_path_factory.mktemp("fuzz"), mark + data)
    except InputError:
        return
    assert not {"\r", "\0"} & set(text)
