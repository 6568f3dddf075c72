import os
import re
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
    ("mark", "encoding"), [("", "utf-8"), *(("\ufeff", name) for name in ("utf-8", "utf-16-le", "utf-16-be"))]
)
def test_unicode_is_read_with_any_line_end(tmp_path, mark, encoding, end):
    assert read(tmp_path, (mark + TEXT.replace("\n", end)).encode(encoding)) == TEXT


def test_a_guessed_code_page_is_named_with_an_example_and_the_key(tmp_path):
    text = "название;высота\nМосква Останкино;540\nНижний Новгород;180\n"
    with pytest.warns(StudyWarning, match="cp1251, which gives 'название'.*set encoding") as caught:
        assert read(tmp_path, text.encode("cp1251")) == text
    assert len(caught) == 1


@pytest.mark.parametrize("encoding", ["cp1250", "cp1252", "cp1257"])
@pytest.mark.parametrize("name", ["é", "Zürich", "Łódź", "Šiauliai 3°", "Köln", "ÄÖ"])
def test_a_wrong_guess_leaves_numbers_and_separators_alone(tmp_path, encoding, name):
    text = f"name;lat\n{name}7;–55,9\n{name}|1\u00a0234|54°N\n"
    warnings.simplefilter("ignore", StudyWarning)
    numeric = re.compile("[0-9,;|\n–\u00a0°N]")
    data = text.encode(encoding, "replace")
    assert numeric.findall(read(tmp_path, data)) == numeric.findall(data.decode(encoding))


@pytest.mark.parametrize("saved_as", ["cp1257", "utf-8", "utf-8-sig"])
def test_a_given_encoding_is_used_unless_the_file_is_utf8(tmp_path, saved_as):
    assert read(tmp_path, TEXT.encode(saved_as), encoding="cp1257") == TEXT


def test_bytes_that_a_given_encoding_lacks_are_refused_by_line(tmp_path):
    with pytest.raises(InputError, match=r"line 4.*not valid utf-8"):
        read(tmp_path, TEXT.encode() + b"K\xeblme;55,6\n", encoding="utf-8")


@pytest.mark.parametrize("encoding", ["baltic", "hex", "a\0"])
def test_an_unknown_encoding_is_refused(tmp_path, encoding):
    with pytest.raises(InputError, match="not a known text encoding"):
        read(tmp_path, b"text", encoding=encoding)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"PK\x03\x04\x14\x00", "is not text"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1\0\0", "is not text.*xls"),
        (bytes(range(256)), "is not text"),
        (b"first line\nsecond\x1b line\n", "line 2: the control character"),
        (TEXT.encode("utf-16-le"), "set encoding"),
        (b"x" * 10_001, "10,001 bytes.*limit"),
    ],
    ids=range(6),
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
