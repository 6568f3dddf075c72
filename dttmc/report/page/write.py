"""Writing a store's report as a page or for Word, and its figures as files."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from dttmc.errors import InputError
from dttmc.report.page.parts import Page, Picture
from dttmc.report.writing import check_destination, replacing
from dttmc.store import root
from dttmc.store.files import Files
from dttmc.store.pinned import readable

FORMATS = ("png", "svg", "pdf")
_WORD = ".docx"
_MAX_STEM_LETTERS = 120


def write(files: Files, path: Path, folder: Path | None, formats: Sequence[str], *, overwrite: bool) -> list[Path]:
    """Write a store's report to `path`, and with a `folder` each figure in each format. Return the figures' paths."""
    _check_request(files, path, folder, overwrite)

    # Matplotlib is slow to import, so a refusal comes first.
    from dttmc.report.page import render

    page = _read_page(files)
    figure_paths = _figure_paths(page.pictures(), folder, formats) if folder else {}
    all_paths = [figure_path for paths in figure_paths.values() for figure_path in paths]
    if folder and folder.is_dir():
        for figure_path in all_paths:
            check_destination(files, figure_path, overwrite)
    is_word = path.suffix.lower() == _WORD
    if is_word:
        page = page.on_paper()
    embedded: dict[Picture, Any] = dict.fromkeys(page.pictures())
    with render.drawing():
        for picture in embedded | figure_paths:
            figure = render.figure_of(picture)
            if picture in embedded:
                embedded[picture] = render.printed_png(figure) if is_word else render.data_url(picture, figure)
            for figure_path in figure_paths.get(picture, ()):
                figure_path.parent.mkdir(exist_ok=True)
                _write_file(figure_path, render.file_bytes(figure, figure_path.suffix[1:]))
            # A national map's arrays are not left for the garbage collector.
            figure.clear()
    if is_word:
        from dttmc.report.page.word import docx_bytes

        _write_file(path, docx_bytes(page, embedded))
    else:
        _write_file(path, render.html_of(page, embedded).encode())
    return all_paths


def _check_request(files: Files, path: Path, folder: Path | None, overwrite: bool) -> None:
    """Refuse a store that cannot give a report, and a page or a folder that cannot be written."""
    if path.suffix.lower() not in (".html", ".htm", _WORD):
        raise InputError(
            f"{path}: a report is a page or a Word file. End its name with .html or .docx; --figures writes PNG, SVG "
            "and PDF."
        )
    attrs = root.require_finished(readable(files))
    if left_out := attrs.get("left_out"):
        raise InputError(f"{files.location} was slimmed without {left_out[0]}. Export it without --variables.")
    check_destination(files, path, overwrite)
    if folder and (folder == path or not folder.is_dir()):
        if folder.exists() or folder == path:
            raise InputError(f"--figures: {folder} is a file. Name a folder.")
        check_destination(files, folder, overwrite=False)


def _read_page(files: Files) -> Page:
    """Return a store's page, or refuse a store whose maps are damaged."""
    from dttmc.report.page.contents import page_of
    from dttmc.store.result import open_result, reporting_damage

    try:
        return page_of(open_result(files))
    except (RuntimeError, ValueError) as error:
        # A map is read as it is needed. These are how Zarr's codecs fail, and no other fault is to pass for damage.
        if not re.search("checksum|decompress", str(error)):
            raise
        with reporting_damage(files):
            raise


def _figure_paths(pictures: list[Picture], folder: Path, formats: Sequence[str]) -> dict[Picture, list[Path]]:
    """Return each picture's files. Of a user's text in a name, only what is safe in any file system is kept."""
    by_stem: dict[str, Picture] = {}
    for number, picture in enumerate(pictures):
        stem = re.sub(r"[^\w.-]", "_", picture.name.lower(), flags=re.ASCII)[:_MAX_STEM_LETTERS]
        by_stem[f"{stem}-{number}" if stem in by_stem else stem] = picture
    return {picture: [folder / f"{stem}.{ending}" for ending in formats] for stem, picture in by_stem.items()}


def _write_file(path: Path, content: bytes) -> None:
    with replacing(path) as temporary:
        temporary.write_bytes(content)
