"""Open a raster so that GDAL reads its own files, as they were pinned, and nothing else.

GDAL never gets a real path. It sees a folder that holds the raster and its sidecars, and is held to one driver, for a
format that holds its own data. Others, such as VRT, can name any file or address for it to open.
"""

import contextlib
import functools
import math
import re
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath
from typing import Any, BinaryIO, NamedTuple, TypeVar, cast

import numpy as np
import rasterio
from rasterio.abc import FileContainer
from rasterio.errors import NotGeoreferencedWarning

from dttmc.errors import InputError, RunError, ignoring_warnings
from dttmc.geo.surface import Floats
from dttmc.geo.window import Window
from dttmc.readers import geopackage
from dttmc.readers.file_kinds import START_BYTES, kind_of
from dttmc.readers.pinned import PinnedFile, changed
from dttmc.readers.rasters import text_grids
from dttmc.readers.rasters.packed import Unpacked, archive_of, is_packed, unpacked
from dttmc.readers.rasters.sidecars import prj_wkt, sidecars_of, world_suffixes, world_transform
from dttmc.readers.text import read_bytes

Outcome = TypeVar("Outcome")

# GDAL's driver for each format, by the first bytes of the file.
_SIGNATURES = {
    "GTiff": rb"II[*+]\x00|MM\x00[*+]",
    "HFA": rb"EHFA_HEADER_TAG\x00",
    "GPKG": rb"SQLite format 3\x00",
    "GSAG": rb"DSAA",
    "GSBG": rb"DSBB",
    "GS7BG": rb"DSRB",
    "NWT_GRD": rb"HGPC1",
    "DTED": rb"UHL1|VOL1|HDR1",
    "AAIGrid": rb"(?i)(?:\xef\xbb\xbf)?(?:ncols|nrows|[xy]llc|d[xy]\s|cellsize)",
}
# GDAL opens these as rasters, with whichever driver claims them.
_SIDECAR_DRIVERS = {".msk": "GTiff", ".aux": "HFA"}
_UNIT_TAG = re.compile(r"(?i)(?:(?:vert\w*?|z|elev\w*?|height|data)[ _]?)?unit(?:s|_?type)?")
_FOLDER = "raster"
_MOST_TITLE_BYTES = 4000
_OPTIONS = {
    "GDAL_CACHEMAX": 64 * 2**20,
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",
    # A worker's environment must not hide the sidecars.
    "GDAL_PAM_ENABLED": True,
    "GDAL_DISABLE_READDIR_ON_OPEN": False,
    # Through rasterio's opener GDAL never finds a decimal point in an ASCII grid, and would cut off every fraction.
    "AAIGRID_DATATYPE": "Float64",
}
# rasterio adds a file system to GDAL's list at each opening, and nothing guards that list against other threads.
_GDAL_LOCK = threading.RLock()


@dataclass(frozen=True)
class Unpinned:
    """A file with no checksum, in place of a `PinnedFile`, whose header is read only to see whether it is needed."""

    path: Path

    @property
    def size_bytes(self) -> int:
        """Return the file's present size."""
        return self.path.stat().st_size

    def open(self, _on_change: object = None) -> BinaryIO:
        """Return the file as a stream."""
        return self.path.open("rb")


_Member = PinnedFile | Unpinned | Unpacked


class RasterHeader(NamedTuple):
    """What a raster's files say of it.

    `shape` is (rows, columns), `transform` is rasterio's, and `wkt` is the CRS. `types`, `units` and `scalings`, which
    are pairs of a scale and an offset, are by band. `labels` are whatever else may name the unit of the values.
    """

    shape: tuple[int, int]
    transform: Any
    wkt: str | None
    types: tuple[str, ...]
    units: tuple[str | None, ...]
    scalings: tuple[tuple[float, float], ...]
    labels: tuple[str, ...] = ()


@dataclass(frozen=True)
class RasterFiles:
    """A raster's file and then its sidecars, as `members`, with the one GDAL `driver` that may open it.

    Text that GDAL would misread `is_rewritten` for it.
    """

    members: tuple[_Member, ...]
    driver: str
    is_rewritten: bool = field(default=False, kw_only=True, compare=False, repr=False)

    @classmethod
    def of(cls, path: Path, *, pinned: bool = True) -> "RasterFiles":
        """Return the raster at a path with its sidecars, once they are known to send GDAL to no other file."""
        name = None
        if zipped := archive_of(path):
            path, name = zipped, path.relative_to(zipped).as_posix()
        # This refuses a folder, a pipe, or a file that may not be read.
        read_bytes(path, 2**63, count=0)
        members = tuple(PinnedFile.of(file) if pinned else Unpinned(file) for file in (path, *sidecars_of(path)))
        contents = _contents(members, name)
        driver = _driver_of(contents)
        if driver == "GPKG":
            if is_packed(path):
                raise InputError(f"{path} holds a GeoPackage. Unpack it.")
            geopackage.check(path, path)
        for sidecar in contents[1:]:
            if expected := _SIDECAR_DRIVERS.get(sidecar.path.suffix.lower()):
                if _driver_by_signature(sidecar) != expected:
                    raise InputError(
                        f"{sidecar.path} is not what its name says, and could send GDAL to other files. Delete it, or "
                        f"save {path.name} again."
                    )
                # GDAL would pass over a damaged mask in silence.
                with cls((sidecar,), expected)._opened():
                    pass
        files = _OneOfAnArchive(members, driver, name) if name else cls(members, driver)
        if driver == "AAIGrid":
            with contents[0].open() as file:
                is_plain = text_grids.asc_is_plain(files.path, cast(BinaryIO, file), whole=pinned)
            return replace(files, is_rewritten=not is_plain)
        return replace(files, is_rewritten=driver == "XYZ")

    @property
    def contents(self) -> tuple[_Member, ...]:
        """Return the raster's own file and its sidecars, unpacked."""
        return _contents(self.members, None)

    @property
    def path(self) -> Path:
        """Return the path of the raster's own file."""
        return self.members[0].path

    def header(self) -> RasterHeader:
        """Return what the files say of the raster."""
        with self.opened() as opened:
            header = opened.query(_header_of)
            has_packed_values = opened.query(_has_packed_values)
        # GDAL takes these two for empty, since rasterio's opener reports the end of a file the wrong way round.
        raster, *sidecars = self.contents
        # GDAL gives 0 for whatever a file of bare numbers lacks.
        whole_bytes = math.prod(header.shape) * sum(
            np.dtype(name).itemsize for name in header.types if "complex" not in name
        )
        if self.driver in ("EHdr", "ENVI") and raster.size_bytes < whole_bytes and not has_packed_values:
            raise InputError(f"{self.path} is shorter than its .hdr file says. Fetch or export it again.")
        for sidecar in sidecars:
            suffix = sidecar.path.suffix.lower()
            if suffix == ".prj" and (unit := re.search(rb"(?im)^Zunits\s+(\w+)", _content(sidecar))):
                header = header._replace(labels=(*header.labels, unit[1].decode()))
            if suffix == ".prj" and header.wkt is None:
                header = header._replace(wkt=prj_wkt(_content(sidecar)))
            elif suffix in world_suffixes(raster.path) and header.transform.is_identity:
                header = header._replace(transform=world_transform(sidecar.path, _content(sidecar)))
        return header

    def opened(self) -> contextlib.AbstractContextManager["OpenRaster"]:
        """Return a context in which the raster is open. It raises if a file has come, gone or changed its size."""
        self._check_unchanged()
        return self._opened()

    @contextlib.contextmanager
    def _opened(self) -> Iterator["OpenRaster"]:
        folder = _VirtualFolder(self)
        datasets: list[Any] = []
        name = f"{_FOLDER}/{folder.raster_name}"
        # GDAL misses a world file, which `header` reads itself. Only then is a filter set, as threads share them.
        raster, *sidecars = self.contents
        has_world_file = any(sidecar.path.suffix.lower() in world_suffixes(raster.path) for sidecar in sidecars)
        quiet = ignoring_warnings(NotGeoreferencedWarning) if has_world_file else contextlib.nullcontext()

        def open_dataset() -> None:
            datasets.append(rasterio.open(name, driver=folder.driver, sharing=False, opener=folder))

        try:
            with quiet:
                folder.call(open_dataset)
            opened = OpenRaster(datasets[0], folder)
            # GDAL opens that file, with any driver, if anything makes it look for overviews.
            if opened.query(lambda dataset: dataset.get_tag_item("OVERVIEW_FILE", "OVERVIEWS")) is not None:
                raise InputError(
                    f"{self.path}, or the .aux.xml beside it, names another file for its overviews, which dttmc does "
                    "not open. Save it again as a plain GeoTIFF."
                )
            yield opened
        finally:
            with _GDAL_LOCK:
                for dataset in datasets:
                    dataset.close()

    def _check_unchanged(self) -> None:
        """Refuse the changes that show without reading. The others are found in the blocks that are read."""
        for member in self.members:
            if not member.path.is_file() or member.path.stat().st_size != member.size_bytes:
                raise changed(member.path)
        known = [member.path for member in self.members]
        for sidecar in sidecars_of(known[0]):
            if sidecar not in known:
                raise changed(sidecar, "has appeared")


@dataclass(frozen=True)
class _OneOfAnArchive(RasterFiles):
    """The raster with this `name` in a zip archive of several."""

    name: str

    @property
    def contents(self) -> tuple[_Member, ...]:
        return _contents(self.members, self.name)

    @property
    def path(self) -> Path:
        return self.members[0].path / self.name


def _header_of(dataset: Any) -> RasterHeader:
    wkt = dataset.crs.to_wkt(version="WKT2_2019") if dataset.crs else None
    scalings = tuple(zip(dataset.scales, dataset.offsets, strict=True))
    tags = dataset.tags() | dataset.tags(1) if dataset.count else {}
    labels = (
        *(value for name, value in tags.items() if _UNIT_TAG.fullmatch(name)),
        *filter(None, dataset.descriptions),
    )
    return RasterHeader(dataset.shape, dataset.transform, wkt, dataset.dtypes, dataset.units, scalings, labels)


def _has_packed_values(dataset: Any) -> bool:
    """Return whether a file of bare numbers has several in a byte, or is compressed."""
    is_compressed = dataset.tags(ns="ENVI").get("file_compression", "0") != "0"
    return is_compressed or (dataset.count > 0 and "NBITS" in dataset.tags(1, ns="IMAGE_STRUCTURE"))


def _first_bytes(member: _Member) -> bytes:
    with member.open() as file:
        return file.read(START_BYTES) or b""


def _content(member: _Member) -> bytes:
    with member.open() as file:
        return file.read()


def _driver_by_signature(member: _Member) -> str | None:
    start = _first_bytes(member)
    return next((driver for driver, signature in _SIGNATURES.items() if re.match(signature, start)), None)


def _driver_of(members: tuple[_Member, ...]) -> str:
    """Return GDAL's driver for a raster's files."""
    path = members[0].path
    if path.name.lower().endswith(".hgt"):
        return "SRTMHGT"
    if driver := _driver_by_signature(members[0]):
        return driver
    # The other formats are bare numbers, which a header describes.
    for sidecar in members[1:]:
        if sidecar.path.suffix.lower() == ".hdr":
            return "ENVI" if _first_bytes(sidecar).startswith(b"ENVI") else "EHdr"
    start = _first_bytes(members[0])
    if kind := kind_of(start):
        raise InputError(f"{path} is {kind}, so it cannot be read as a raster. Unpack it, or save it as GeoTIFF.")
    with members[0].open() as file:
        if text_grids.XYZ_ROW.search(file.read(_MOST_TITLE_BYTES)):
            return "XYZ"
    raise InputError(
        f"{path} cannot be read as a raster: it is in no format that dttmc knows, or lacks its .hdr file. Save it as "
        "GeoTIFF."
    )


def _contents(members: tuple[_Member, ...], name: str | None) -> tuple[_Member, ...]:
    """Return the files that GDAL is to see: those in a packed raster, or else the members themselves."""
    first = members[0]
    if not is_packed(first.path):
        return members
    return _unpacked(first, name, _changed_ns(first))


def _changed_ns(member: _Member) -> int:
    """Return when a file last changed, if nothing else tells its content from an earlier one."""
    return member.path.stat().st_ctime_ns if isinstance(member, Unpinned) else 0


@functools.lru_cache(4)
def _rewritten(text: _Member, driver: str, _changed_ns: int) -> Unpacked:
    """Return a grid of text in a form that GDAL reads rightly."""
    if text.size_bytes > text_grids.MAX_BYTES:
        raise InputError(f"{text.path} is over {text_grids.MAX_BYTES:,} bytes of text. Save it as GeoTIFF.")
    rewrite = text_grids.xyz_as_geotiff if driver == "XYZ" else text_grids.plain_asc
    return Unpacked(text.path, rewrite(text.path, _content(text)))


# Unpacking a tile takes far longer than reading a page of it.
@functools.lru_cache(2)
def _unpacked(packed: _Member, name: str | None, _changed_ns: int) -> tuple[Unpacked, ...]:
    """Return the files in an archive, which is known by its checksum or else by when it last changed."""
    with packed.open() as content:
        return unpacked(packed.path, cast(BinaryIO, content), name)


# GDAL asks after the same sidecars many times at each opening.
@functools.lru_cache(1024)
def _name_in_folder(path: str) -> str | None:
    """Return the name of a file that is directly in the virtual folder, or None for any other path."""
    parsed = PurePosixPath(path)
    return parsed.name if parsed.parent == PurePosixPath(_FOLDER) else None


class _VirtualFolder(FileContainer):  # type: ignore[misc]
    """The only files that GDAL can see. It can write none. The methods of a file system are rasterio's."""

    def __init__(self, files: RasterFiles) -> None:
        self._path = files.path
        self._changes: list[RunError] = []
        self._members = {member.path.name: member for member in files.contents}
        self.raster_name = next(iter(self._members))
        if files.driver == "SRTMHGT":
            # GDAL takes nothing else in the name, such as the " (1)" of a second download.
            self.raster_name = f"{self.raster_name[:7]}.hgt"
            self._members[self.raster_name] = files.contents[0]
        if files.is_rewritten:
            text = self._members[self.raster_name]
            self._members[self.raster_name] = _rewritten(text, files.driver, _changed_ns(text))
        self.driver = "GTiff" if files.driver == "XYZ" else files.driver

    def call(self, work: Callable[[], Outcome]) -> Outcome:
        """Return the result of some work of GDAL's. It raises if a file had changed, whatever GDAL made of that."""
        cause = ""
        try:
            with _GDAL_LOCK, rasterio.Env(**_OPTIONS):
                outcome = work()
            if not self._changes:
                return outcome
        except (rasterio.errors.RasterioError, rasterio.errors.CRSError) as error:
            cause = re.sub(rf"/vsi\w+/{_FOLDER}/", "", str(error.__cause__ or error))
        # Raised here, since GDAL's own errors cannot be sent from a worker, even as the context of another.
        if self._changes:
            raise self._changes[0]
        raise InputError(
            f"{self._path} cannot be read as a raster ({cause}). Check that it is whole, or save it as GeoTIFF."
        )

    def _member(self, path: str) -> _Member:
        if not self.isfile(path):
            raise FileNotFoundError(path)
        return self._members[PurePosixPath(path).name]

    def open(self, path: str, mode: str = "rb", **_: Any) -> Any:
        """Return a stream that reads one of the files."""
        if not mode.startswith("r") or "+" in mode:
            raise PermissionError(path)
        return self._member(path).open(self._changes.append)

    def isfile(self, path: str) -> bool:
        """Return whether a path is that of one of the files."""
        return _name_in_folder(path) in self._members

    def isdir(self, path: str) -> bool:
        """Return whether a path is that of the folder."""
        return PurePosixPath(path) == PurePosixPath(_FOLDER)

    def ls(self, path: str) -> list[str]:
        """Return the files' names, if the path is the folder's."""
        return list(self._members) if self.isdir(path) else []

    def mtime(self, _path: str) -> int:
        """Return a fixed time of change."""
        return 0

    def rm(self, path: str) -> None:
        """Refuse to remove a file."""
        raise PermissionError(path)

    def size(self, path: str) -> int:
        """Return the size of a file in bytes."""
        return 0 if self.isdir(path) else self._member(path).size_bytes


@dataclass(frozen=True)
class OpenRaster:
    """A raster that GDAL has open, within the context of `RasterFiles.opened`."""

    _dataset: Any
    _folder: _VirtualFolder

    def query(self, function: Callable[[Any], Outcome]) -> Outcome:
        """Return what a function makes of rasterio's dataset, if all that it read was as pinned."""
        return self._folder.call(lambda: function(self._dataset))

    def block_columns(self, band: int) -> int:
        """Return the width of the blocks that a band is stored in, each of which is unpacked whole."""
        _, columns = self.query(lambda dataset: dataset.block_shapes[band - 1])
        return int(columns)

    def values(self, band: int, window: Window) -> Floats:
        """Return the scaled values of a window of a band, with NaN where there is no data."""
        spans = tuple((span.start, span.stop) for span in window.slices)
        stored, scales, offsets = self.query(
            lambda dataset: (dataset.read(band, window=spans, masked=True), dataset.scales, dataset.offsets)
        )
        return np.asarray(stored.astype(float).filled(np.nan) * scales[band - 1] + offsets[band - 1])
