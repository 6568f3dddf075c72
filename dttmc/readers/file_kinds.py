"""What a file is, by its first bytes, for the message of a reader that does not take it."""

import re

#: So many bytes tell every kind.
START_BYTES = 400
_KINDS = {
    rb"\xd0\xcf\x11\xe0": "an old Office file, such as an xls workbook",
    rb"PK\x03\x04.{26}mimetypeapplication/vnd.oasis": "an OpenDocument file, such as an ods workbook",
    rb"PK\x03\x04": "a zip archive",
    rb"\x1f\x8b": "a gzip archive",
    rb"7z\xbc\xaf": "a 7z archive",
    rb"Rar!\x1a": "a RAR archive",
    rb"BZh[1-9]1AY": "a bzip2 archive",
    rb"\xfd7zXZ": "an xz archive",
    rb"\x28\xb5\x2f\xfd": "a Zstandard archive",
    rb".{257}ustar": "a tar archive",
    rb"%PDF": "a PDF document",
    rb"\x89PNG": "a PNG picture",
    rb"\xff\xd8\xff": "a JPEG picture",
    rb"\x00\x00\x00\x0cjP  ": "a JPEG 2000 picture",
    rb"II[*+]\x00|MM\x00[*+]": "a TIFF raster",
    rb"CDF[\x01\x02\x05]|\x89HDF": "a NetCDF or HDF5 file",
    rb"LASF": "a LAS cloud of points",
    rb"SQLite format 3\x00": "a GeoPackage, or another SQLite database",
    rb"\x00\x01\x00\x00Standard (?:Jet|ACE)": "an Access database",
    rb"\x00\x00\x27\x0a": "a shapefile",
    rb"\x03.[\x01-\x0c][\x01-\x1f].{3}\x00": "a dBase table",
    rb"fgb\x03": "a FlatGeobuf map",
    rb"PAR1[\x00-\x1f]": "a Parquet table",
    rb"(?i:!table\s|version +[0-9]+\s+charset)": "a MapInfo map",
    rb"version https://git-lfs": "a Git LFS pointer, and not the file that it stands for",
    rb".*?<kml": "a KML map",
    rb".*?<(?i:!doctype html|html)": "a web page, such as a failed download leaves",
    rb".*?<(?:VRTDataset|OGRVRTDataSource)": "a VRT, which names other files",
    rb"<.*?opengis.net/gml": "a GML map",
    rb".*?<gpx": "a GPX track",
    rb'\s*\{.*?"(?:esriGeometry|spatialReference)': "a map in Esri's own format",
    rb"<\?xml": "an XML document",
    rb'[\s\[]*\{\s*"': "a JSON document, such as a GeoJSON map",
}


def kind_of(start: bytes) -> str | None:
    """Return what a file that begins so is, to follow "is" in a sentence, or None if that cannot be told.

    Examples
    --------
    >>> kind_of(b"%PDF-1.7"), kind_of(b"name,height")
    ('a PDF document', None)
    """
    start = start[:START_BYTES].removeprefix(b"\xef\xbb\xbf")
    return next((kind for signature, kind in _KINDS.items() if re.match(signature, start, re.DOTALL)), None)
