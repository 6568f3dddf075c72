"""A grid for each measure in Word and in a workbook, read back by other code and set against BT.2136's closed form."""

import re
import shutil
import subprocess
import zipfile

import docx
import numpy as np
import openpyxl
import pytest
import support
from scipy.stats import norm

import dttmc
from dttmc.cli import main
from dttmc.report import grids

ACLR_DB, ACS_DB = [40, 50, 60], [45, 55]
# Markup, a formula, characters that XML forbids, and a field of Word's.
NAME, CASE = "</w:t>&\x1b[2J\x00\uffff", '=HYPERLINK("x")\x07 {PAGE}'
ESCAPED_NAME, ESCAPED_CASE = r"</w:t>&\x1b[2J\x00\uffff", r'=HYPERLINK("x")\x07 {PAGE}'

pytestmark = pytest.mark.slow


def p_i():
    """As (ACLR, ACS). The source is 40 dB over the noise, and the pixel is at the edge of coverage."""
    ratio = 10 ** ((40 - np.array(ACLR_DB)[:, None]) / 10) + 10 ** ((40 - np.array(ACS_DB)) / 10)
    return 1 - norm.cdf(norm.ppf(0.95) - 10 * np.log10(1 + ratio) / 5.5) / 0.95


def stored(folder, **sections):
    study = support.study(**sections)
    study["interferers"]["source"] |= {"frequency_mhz": 700, "power_dbm": 40, "aclr_db": 40, "acs_db": 45}
    dttmc.run(study, folder / "s.zarr")
    return folder / "s.zarr"


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    sweep = {"aclr_db": ACLR_DB, "acs_db": ACS_DB}
    return stored(tmp_path_factory.mktemp("grid"), sweep=sweep, estimator="counting", trials=20_000)


@pytest.fixture(scope="module")
def word_file(store):
    path = store.with_name("grid.docx")
    assert main(["report", str(store), "-o", str(path)]) == 0
    return path


def texts(table):
    return [[cell.text for cell in row.cells] for row in table.rows]


def test_word_has_a_native_grid_with_each_interval_in_a_cell_of_its_own(store, word_file):
    document, result = docx.Document(word_file), dttmc.open_result(store).isel(pixel=0)
    banner, grid = document.tables[:2]
    assert banner.cell(0, 0).paragraphs[0].text == "The limit is exceeded in 5 of 6 scenarios"
    assert "surely met only with ACLR 60 dB, ACS 55 dB." in banner.cell(0, 0).text
    heads, *rows = texts(grid)
    assert heads == ["ACLR, dB", "ACS 45 dB", "95 % interval", "ACS 55 dB", "95 % interval"]
    assert [row[0] for row in rows] == ["40", "50", "60"]
    shown = np.array([row[1::2] for row in rows], float) / 100
    low, high = np.array([[text.split(" to ") for text in row[2::2]] for row in rows], float).transpose(2, 0, 1) / 100
    assert (low <= result.p_i_low).all() and (high >= result.p_i_high).all()
    assert (np.abs(shown - p_i()) < high - low).all()
    is_bold = [[bool(cell.paragraphs[0].runs[0].bold) for cell in row.cells[1::2]] for row in grid.rows[1:]]
    assert is_bold == (result.p_i > 0.00869).values.tolist()


def test_word_has_the_sections_and_figures_of_the_page(cli, store, word_file, tmp_path):
    assert cli("report", store, "-o", "page.html")[0] == 0
    page, document = (tmp_path / "page.html").read_text(encoding="utf-8"), docx.Document(word_file)
    headings = [paragraph.text for paragraph in document.paragraphs if paragraph.style.name == "Heading 1"]
    assert [heading.split(maxsplit=1)[1] for heading in headings] == re.findall("<h2>(.*)</h2>", page)
    assert len(document.inline_shapes) == page.count("<figure") > 1
    assert len(document.tables) == page.count("<table") + page.count('class="banner')
    words = " ".join(document.element.itertext())
    assert "SEQ Table" in document.element.xml and not re.search(r"\bcells?\b", words)


@pytest.mark.skipif(not (shutil.which("soffice") and shutil.which("pdftotext")), reason="needs LibreOffice and Poppler")
def test_libreoffice_opens_it(word_file, tmp_path):
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    subprocess.run(["soffice", profile, "--headless", "--convert-to", "pdf", word_file], cwd=tmp_path, check=True)
    first_page = subprocess.check_output(["pdftotext", "-l", "1", tmp_path / "grid.pdf", "-"], text=True)
    assert all(text in first_page for text in ("The limit is exceeded", "Figure 1.", "Table 1.", "ACS 45 dB"))


def test_a_workbook_has_the_grid_beside_grids_of_its_bounds(cli, store, tmp_path):
    assert cli("export", store, "-o", "a.xlsx")[0] == 0
    sheet, result = openpyxl.load_workbook(tmp_path / "a.xlsx")["grids"], dttmc.open_result(store).isel(pixel=0)
    title, above, heads, *rows = sheet.values
    assert title[0] == "p_I (p_i)"
    assert above[1::3] == ("Estimate: ACS, dB", "95 % interval, from: ACS, dB", "95 % interval, to: ACS, dB")
    assert heads[:9] == ("ACLR, dB", 45, 55, None, 45, 55, None, 45, 55)
    values = np.array(rows[:3], float)
    assert values[:, 0].tolist() == ACLR_DB and values[:, 1:3] == pytest.approx(p_i(), rel=0.3)
    for start, name in ((1, "p_i"), (4, "p_i_low"), (7, "p_i_high")):
        assert values[:, start : start + 2] == pytest.approx(result[name].values, rel=1e-14)
    assert sheet["B4"].number_format == "#,##0.0%"


def test_users_text_stays_text(cli, tmp_path):
    store = stored(tmp_path, name=NAME, cases={CASE: {}, "#N/A": {"acs_db": 55}}, sweep={"aclr_db": [40, 50]})
    assert cli("report", store, "-o", "a.docx")[0] == cli("export", store, "-o", "a.xlsx")[0] == 0
    document = docx.Document(tmp_path / "a.docx")
    assert document.paragraphs[1].text == document.core_properties.title == ESCAPED_NAME
    assert [row[0] for row in texts(document.tables[1])] == ["Case", ESCAPED_CASE, "#N/A"]
    with zipfile.ZipFile(tmp_path / "a.docx") as archive:
        fields = set(re.findall('w:instr="(\\w+)', archive.read("word/document.xml").decode()))
    assert fields == {"SEQ"}
    sheet = openpyxl.load_workbook(tmp_path / "a.xlsx")["grids"]
    assert [(cell.value, cell.data_type) for cell in sheet["A"][3:5]] == [(ESCAPED_CASE, "s"), ("#N/A", "s")]


@pytest.mark.parametrize(
    ("sizes", "across"),
    [
        ({"case": 2, "aclr_db": 4, "acs_db": 3}, "acs_db"),
        ({"case": 3, "channel": 2}, "case"),
        ({"aclr_db": 5, "acs_db": 30}, "aclr_db"),
        ({"aclr_db": 9, "acs_db": 30}, "aclr_db"),
    ],
)
def test_the_last_swept_key_that_fits_runs_across(sizes, across):
    assert grids.layout_of(sizes) == ([dim for dim in sizes if dim != across], across)
