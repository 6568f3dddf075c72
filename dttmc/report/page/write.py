"""Writing a store's report, and its figures as files."""

import contextlib
import re
from collections.abc import Sequence
from pathlib import Path

from dttmc.errors import InputError
from dttmc.report.page.parts import Picture
from dttmc.report.writing import check_place, whole_file
from dttmc.store import root
from dttmc.store.files import Files
from dttmc.store.zipped import readable

FORMATS = ("png", "svg", "pdf")


def write(files: Files, path: Path, folder: Path | None, formats: Sequence[str], *, overwrite: bool) -> list[Path]:
    """Returns the figures' files, which are written only with a `folder`."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: a report is a page. End its name with .html; --figures writes PNG, SVG and PDF.")
    attrs = root.require_finished(readable(files))
    if left_out := attrs.get("left_out"):
        raise InputError(f"{files.location} was slimmed without {left_out[0]}. Export it without --variables.")
    check_place(files, path, overwrite)
    if folder and (folder == path or not folder.is_dir()):
        if folder.exists() or folder == path:
            raise InputError(f"--figures: {folder} is a file. Name a folder.")
        check_place(files, folder, overwrite=False)

    from dttmc.report.page import render
    from dttmc.report.page.contents import page_of
    from dttmc.store.result import open_result, reporting_damage

    try:
        page = page_of(open_result(files))
    except (RuntimeError, ValueError) as error:
        # A map is read as it is needed. These are how Zarr's codecs fail, and no other fault is to pass for damage.
        with reporting_damage(files) if re.search("checksum|decompress", str(error)) else contextlib.nullcontext():
            raise
    places = _places(page.pictures(), folder, formats) if folder else {}
    every = [place for own in places.values() for place in own]
    for place in every if folder and folder.is_dir() else ():
        check_place(files, place, overwrite)
    addresses = {}
    with render.drawing():
        for picture in page.pictures():
            figure = render.figure_of(picture)
            addresses[picture] = render.address_of(picture, figure)
            figure.set_layout_engine("none")
            for place in places.get(picture, ()):
                place.parent.mkdir(exist_ok=True)
                _write(place, render.file_of(figure, place.suffix[1:]))
    _write(path, render.html_of(page, addresses).encode())
    return every


def _places(pictures: list[Picture], folder: Path, formats: Sequence[str]) -> dict[Picture, list[Path]]:
    """A name may hold a user's text, of which only what is safe in any file system is kept."""
    stems: dict[str, Picture] = {}
    for number, picture in enumerate(pictures):
        stem = re.sub(r"[^\w.-]", "_", picture.name.lower(), flags=re.ASCII)[:120]
        stems[f"{stem}-{number}" if stem in stems else stem] = picture
    return {picture: [folder / f"{stem}.{kind}" for kind in formats] for stem, picture in stems.items()}


def _write(path: Path, content: bytes) -> None:
    with whole_file(path) as temporary:
        temporary.write_bytes(content)
