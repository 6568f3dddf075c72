"""From a report's parts to a Word file. Its tables, lists and captions are Word's own, with named styles."""

import datetime
import io
import re
from collections.abc import Mapping, Sequence
from typing import Any

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls
from docx.shared import Inches, Length, Mm, Pt, RGBColor

from dttmc._version import __version__
from dttmc.report.formatting import printable
from dttmc.report.page.parts import (
    INTERVAL,
    Banner,
    Bullets,
    Entry,
    Folded,
    Listing,
    Page,
    PageTable,
    Paragraph,
    Part,
    Picture,
)
from dttmc.report.plots import style

_PAPER_MM, _MARGIN_MM = (210, 297), 20
_TEXT_WIDTH = Mm(_PAPER_MM[0] - 2 * _MARGIN_MM)
# The colour of the text and of the ground for each style of page.css that has a tone.
_TONES = {
    "answer": ("1B1F24", "F4F6F8"),
    "pass": ("005A8E", "E6F1F8"),
    "fail": ("A63B00", "FCEBE0"),
    "unsure": ("765400", "FDF5DC"),
    "warnings": ("765400", "FDF5DC"),
    "none": ("57606A", "F4F6F8"),
}
# Of each paragraph style: the size of its text, whether that is bold, its colour, and the space before and after.
_STYLES = {
    "Normal": (10, False, style.INK, 0, 6),
    "Title": (22, True, style.INK, 0, 2),
    "Subtitle": (10, False, style.MUTED, 0, 2),
    "Heading 1": (14, True, style.INK, 16, 6),
    "Heading 2": (11, True, style.INK, 12, 4),
    "Caption": (9, False, style.INK, 10, 4),
    "Footer": (8, False, style.MUTED, 0, 0),
    "Headline": (15, True, style.INK, 6, 4),
    "Key Figure": (14, True, style.INK, 0, 0),
    "Note": (9, False, style.MUTED, 6, 6),
    "Listing": (8, False, style.INK, 0, 0),
    "Table Text": (8.5, False, style.INK, 1.5, 1.5),
    "Table Head": (8.5, True, style.INK, 2, 2),
    "Table Interval": (8, False, style.MUTED, 1.5, 1.5),
}
_ALIGNMENTS = {"number": WD_ALIGN_PARAGRAPH.RIGHT, "middle": WD_ALIGN_PARAGRAPH.CENTER}
_RULE, _HEADING_GROUND = "D5D9DE", "F4F6F8"
# A table with no more rows than this stays on one page.
_MAX_ROWS_TOGETHER = 16
# A column of text is given room for so many letters at most, and then wraps. Its margins take about three.
_MAX_LETTERS, _MARGIN_LETTERS, _LETTERS_IN_A_LINE = 45, 3, 105
_MAX_PROPERTY_LETTERS = 255


def docx_bytes(page: Page, images: Mapping[Picture, bytes]) -> bytes:
    """Return the Word file of a report `on_paper`. `images` holds each picture as a PNG."""
    writer = _Writer(images)
    writer.paragraph(page.subject, "Subtitle")
    writer.paragraph(page.title, "Title")
    writer.paragraph(page.subtitle, "Subtitle")
    for number, section in enumerate(page.sections, start=1):
        writer.paragraph(f"{number}  {section.title}", "Heading 1")
        writer.add(section.parts)
    properties = writer.document.core_properties
    properties.title, properties.author = printable(page.title)[:_MAX_PROPERTY_LETTERS], ""
    properties.comments, properties.language = f"Written by dttmc {__version__}", "en-GB"
    properties.created = properties.modified = datetime.datetime.now(datetime.UTC)
    file = io.BytesIO()
    writer.document.save(file)
    return file.getvalue()


def _xml(tag: str, content: str = "", **attributes: object) -> Any:
    """Return an element of Word's XML that python-docx has no call for. No user's text passes through here."""
    written = " ".join(f'w:{name}="{value}"' for name, value in attributes.items())
    return parse_xml(f"<w:{tag} {nsdecls('w')} {written}>{content}</w:{tag}>")


def _shade(cell: Any, colour: str) -> None:
    cell._tc.get_or_add_tcPr().append(_xml("shd", val="clear", color="auto", fill=colour))


def _add_field(paragraph: Any, instruction: str, shown: int) -> None:
    """Add a number that Word keeps up to date, as of a page or a caption."""
    paragraph._p.append(_xml("fldSimple", f"<w:r><w:t>{shown}</w:t></w:r>", instr=instruction))


def _add_text(paragraph: Any, text: str) -> list[Any]:
    """Add text in which p_I and p_d have subscripts, and return its runs. Characters that XML forbids are escaped."""
    runs = []
    for index, piece in enumerate(re.split(r"\bp_([Id])\b", printable(text))):
        if index % 2:
            runs += [paragraph.add_run("p"), paragraph.add_run(piece)]
            runs[-2].italic = runs[-1].font.subscript = True
        elif piece:
            runs.append(paragraph.add_run(piece))
    return runs


def _unbroken(prose: str) -> str:
    """Return sentences in which no line breaks before a % sign. A table's text stays as it is, for pasting."""
    return prose.replace(" %", "\N{NO-BREAK SPACE}%")


def _new_document() -> Any:
    """Return an empty document of A4, with the report's styles and numbered pages."""
    document: Any = docx.Document()
    (section,) = document.sections
    section.page_width, section.page_height = map(Mm, _PAPER_MM)
    section.left_margin = section.right_margin = section.top_margin = section.bottom_margin = Mm(_MARGIN_MM)
    styles = document.styles
    for name, (size_pt, is_bold, colour, before_pt, after_pt) in _STYLES.items():
        look = styles[name] if name in styles else styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH)
        look.base_style = None if name == "Normal" else styles["Normal"]
        # The template's own fonts and rules would override these.
        for inherited in look.element.xpath("w:rPr | w:pPr/w:pBdr"):
            inherited.getparent().remove(inherited)
        look.font.size, look.font.bold, look.font.color.rgb = Pt(size_pt), is_bold, RGBColor.from_string(colour[1:])
        look.paragraph_format.space_before, look.paragraph_format.space_after = Pt(before_pt), Pt(after_pt)
        look.paragraph_format.line_spacing = 1
    styles["Normal"].font.name, styles["Listing"].font.name = "Arial", "Courier New"
    styles["Normal"].element.rPr.append(_xml("lang", val="en-GB"))
    for crowding in styles["List Bullet"].element.xpath("w:pPr/w:contextualSpacing"):
        crowding.getparent().remove(crowding)
    table_look = styles.add_style("Report Table", WD_STYLE_TYPE.TABLE)
    table_look.base_style = styles["Normal Table"]
    rules = "".join(f'<w:{side} w:val="single" w:sz="4" w:color="{_RULE}"/>' for side in ("top", "bottom", "insideH"))
    margins = "".join(f'<w:{side} w:w="70" w:type="dxa"/>' for side in ("left", "right"))
    table_look.element.append(
        _xml("tblPr", f"<w:tblBorders>{rules}</w:tblBorders><w:tblCellMar>{margins}</w:tblCellMar>")
    )
    (footer,) = section.footer.paragraphs
    footer.alignment = WD_ALIGN_PARAGRAPH.CENTER
    _add_field(footer, "PAGE", 1)
    return document


class _Writer:
    """A document that parts are added to."""

    def __init__(self, images: Mapping[Picture, bytes]) -> None:
        self.document = _new_document()
        self._images = images
        self._counts = {"Table": 0, "Figure": 0}
        # python-docx would search all the styles for each paragraph.
        self._style_ids = {name: self.document.styles[name].style_id for name in (*_STYLES, "List Bullet")}
        self._follows_table = False

    def add(self, parts: Sequence[Part]) -> None:
        """Add parts to the end of the document. A paragraph that opens them stays with what follows it."""
        for index, part in enumerate(parts):
            match part:
                case Paragraph():
                    paragraph = self.paragraph("", "Note" if part.style == "note" else "Normal")
                    paragraph.paragraph_format.keep_with_next = index == 0 or None
                    for run in _add_text(paragraph, _unbroken(part.text)):
                        run.bold = part.style == "warnings" or None
                case Bullets():
                    self._bullets(part)
                case Listing():
                    self.paragraph("", "Listing").add_run(printable(part.text))
                case Folded():
                    self.paragraph(part.title, "Heading 2")
                    self.add(part.parts)
                case Banner():
                    self._banner(part)
                case PageTable():
                    self._table(part.with_intervals_apart())
                case Picture():
                    self._picture(part)
                case _:
                    raise TypeError(f"{type(part).__name__} has no place on paper.")

    def paragraph(self, text: str, style_name: str = "Normal") -> Any:
        """Add a paragraph, and return it."""
        paragraph = self.document.add_paragraph()
        self._fill(paragraph, text, style_name)
        if self._follows_table and style_name in ("Normal", "List Bullet"):
            paragraph.paragraph_format.space_before = Pt(10)
        self._follows_table = False
        return paragraph

    def _fill(self, paragraph: Any, text: str, style_name: str) -> list[Any]:
        paragraph._p.style = self._style_ids[style_name]
        return _add_text(paragraph, text)

    def _bullets(self, bullets: Bullets) -> None:
        for index, item in enumerate(bullets.items):
            paragraph = self.paragraph("", "List Bullet")
            if bullets.titles:
                paragraph.add_run(f"{bullets.titles[index]}. ").bold = True
            _add_text(paragraph, _unbroken(item))

    def _caption(self, kind: str, text: str) -> Any:
        self._counts[kind] += 1
        paragraph = self.paragraph(f"{kind} ", "Caption")
        _add_field(paragraph, f"SEQ {kind} \\* ARABIC", self._counts[kind])
        _add_text(paragraph, f". {text}".rstrip())
        return paragraph

    def _picture(self, picture: Picture) -> None:
        paragraph = self.paragraph("")
        paragraph.alignment, paragraph.paragraph_format.keep_with_next = WD_ALIGN_PARAGRAPH.CENTER, True
        paragraph.paragraph_format.space_before, paragraph.paragraph_format.space_after = Pt(8), Pt(0)
        shape = paragraph.add_run().add_picture(io.BytesIO(self._images[picture]), width=Inches(picture.size[0]))
        shape._inline.docPr.set("descr", printable(picture.caption))
        self._caption("Figure", picture.caption).paragraph_format.space_before = Pt(2)

    def _new_table(self, widths: Sequence[int], style_name: str) -> Any:
        table = self.document.add_table(0, len(widths), style_name)
        table.autofit = False
        for column, width in zip(table.columns, widths, strict=True):
            column.width = Length(width)
        self._follows_table = True
        return table

    def _banner(self, banner: Banner) -> None:
        """Add a shaded box: the headline and the text, above a column for each main figure."""
        colour, ground = _TONES[banner.style]
        count = max(1, len(banner.facts))
        table = self._new_table([_TEXT_WIDTH // count] * count, "Normal Table")
        cells = table.add_row().cells
        box = cells[0].merge(cells[-1])
        _shade(box, ground)
        for run in self._fill(box.paragraphs[0], banner.headline, "Headline"):
            run.font.color.rgb = RGBColor.from_string(colour)
        self._fill(box.add_paragraph(), _unbroken(banner.text), "Normal")
        lines = (
            ("Table Text", [title for title, _ in banner.facts]),
            ("Key Figure", [fact.text for _, fact in banner.facts]),
            ("Table Interval", [f"{INTERVAL}\n{fact.interval}" if fact.interval else "" for _, fact in banner.facts]),
        )
        for style_name, texts in lines if banner.facts else ():
            for cell, text in zip(table.add_row().cells, texts, strict=True):
                _shade(cell, ground)
                self._fill(cell.paragraphs[0], text, style_name)
        for row in table.rows[:-1]:
            for paragraph in row.cells[0].paragraphs:
                paragraph.paragraph_format.keep_with_next = True

    def _table(self, part: PageTable) -> None:
        self._caption("Table", f"{part.caption} {part.note}").paragraph_format.keep_with_next = True
        table = self._new_table(_column_widths(part), "Report Table")
        rows = [part.heads, *part.rows] if part.heads else part.rows
        for number, entries in enumerate(rows):
            row, is_head = table.add_row(), entries is part.heads
            row._tr.get_or_add_trPr().extend([_xml("cantSplit"), *([_xml("tblHeader")] if is_head else ())])
            cells = row.cells
            if isinstance(entries, str):
                cells = [cells[0].merge(cells[-1])]
                _shade(cells[0], _HEADING_GROUND)
                entries, is_head = [Entry(entries)], True
            is_kept = is_head or "upper" in entries[0].style or number < len(rows) - 1 <= _MAX_ROWS_TOGETHER
            for cell, entry in zip(cells, entries, strict=True):
                self._entry(cell, entry, is_head=is_head, is_kept_with_next=is_kept)

    def _entry(self, cell: Any, entry: Entry, *, is_head: bool, is_kept_with_next: bool) -> None:
        styles, (paragraph,) = entry.style.split(), cell.paragraphs
        style_name = "Table Head" if is_head else "Table Interval" if "interval" in styles else "Table Text"
        runs = self._fill(paragraph, entry.text, style_name)
        if is_kept_with_next:
            paragraph.paragraph_format.keep_with_next = True
        for name in _ALIGNMENTS.keys() & styles:
            paragraph.alignment = _ALIGNMENTS[name]
        if "upper" in styles or "lower" in styles:
            # No rule parts an estimate from the interval below it.
            side = "bottom" if "upper" in styles else "top"
            cell._tc.get_or_add_tcPr().append(_xml("tcBorders", f'<w:{side} w:val="nil"/>'))
        if tones := [_TONES[name] for name in styles if name in _TONES]:
            colour, ground = tones[-1]
            _shade(cell, ground)
            for run in runs if "interval" not in styles else ():
                run.font.color.rgb = RGBColor.from_string(colour)
                run.bold, run.italic = "fail" in styles or None, "unsure" in styles or None


def _column_widths(table: PageTable) -> list[int]:
    """Return widths that fill the page. Each column has room for its numbers and words, and text shares the rest."""
    listed = [row for row in table.rows if not isinstance(row, str)]
    least, wished = [], []
    for column in range(table.column_count):
        entries = [row[column] for row in listed]
        texts = [entry.text for entry in (*table.heads[column : column + 1], *entries)]
        whole = [word for text in texts for word in text.split()]
        whole += [entry.text for entry in entries if {"number", "interval"} & set(entry.style.split())]
        lines = [line for text in texts for line in text.splitlines()]
        least.append(_MARGIN_LETTERS + min(max(map(len, whole), default=1), _MAX_LETTERS // 2))
        wished.append(max(least[-1], _MARGIN_LETTERS + min(max(map(len, lines), default=1), _MAX_LETTERS)))
    spare = max(0, _LETTERS_IN_A_LINE - sum(least)) / max(1, sum(wished) - sum(least))
    letters = [low + min(1, spare) * (high - low) for low, high in zip(least, wished, strict=True)]
    # Columns of numbers are alike, as far as there is room.
    of_numbers = [column for column, head in enumerate(table.heads) if "number" in head.style]
    widest = max((letters[column] for column in of_numbers), default=0)
    even = [widest if column in of_numbers else count for column, count in enumerate(letters)]
    letters = even if sum(even) <= _LETTERS_IN_A_LINE else letters
    return [int(_TEXT_WIDTH * count / sum(letters)) for count in letters]
