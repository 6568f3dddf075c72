"""A SEAMCAT workspace's scenario, as XML. Its results and any Java that it carries are never unpacked."""

import contextlib
import zipfile
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from dttmc.errors import InputError
from dttmc.readers import archive
from dttmc.readers.text import read_bytes

SCENARIO = "scenario.xml"
MAX_SCENARIO_BYTES = 20_000_000
# The results of a long run are large, and cost nothing here.
_MAX_FILE_BYTES, _MAX_UNPACKED_BYTES = 10**10, 10**12
_HEAD_BYTES = 1_000
_WHAT = "Give a .sws or .swr file as SEAMCAT saved it."


def is_workspace(path: Path) -> bool:
    """Return whether a file is a workspace of any version: a zip with a scenario, or the bare XML of the early ones."""
    with contextlib.suppress(InputError):
        head = read_bytes(path, _MAX_FILE_BYTES, count=_HEAD_BYTES)
        if not head.startswith(archive.SIGNATURE):
            return head.lstrip(b"\xef\xbb\xbf \r\n").startswith(b"<") and b"<Workspace " in head
        with archive.opened(path, max_unpacked_bytes=_MAX_UNPACKED_BYTES) as members:
            return SCENARIO in members.namelist()
    return False


def read_scenario(path: Path) -> Element:
    """Return the root of a workspace's scenario, whatever its format's number."""
    from defusedxml import DefusedXmlException, ElementTree

    is_zip = read_bytes(path, _MAX_FILE_BYTES, count=len(archive.SIGNATURE)) == archive.SIGNATURE
    content = _unpacked_scenario(path) if is_zip else read_bytes(path, MAX_SCENARIO_BYTES)
    try:
        root: Element = ElementTree.fromstring(content, forbid_dtd=True)
    except DefusedXmlException:
        raise InputError(f"{path} declares a document type or entities, which SEAMCAT never writes. {_WHAT}") from None
    except (ParseError, ValueError, LookupError) as error:
        what = f"has a {SCENARIO} that is not" if is_zip else "is not a SEAMCAT workspace: it is neither a zip nor"
        raise InputError(f"{path} {what} valid XML ({str(error)[:100]}). {_WHAT}") from None
    if root.tag != "Workspace":
        raise InputError(f"{path} is XML, but not that of a SEAMCAT workspace. {_WHAT}")
    return root


def _unpacked_scenario(path: Path) -> bytes:
    with archive.opened(path, max_unpacked_bytes=_MAX_UNPACKED_BYTES) as members:
        if members.namelist().count(SCENARIO) != 1:
            raise InputError(f"{path} is a zip without exactly one {SCENARIO}, so it is no SEAMCAT workspace. {_WHAT}")
        member = members.getinfo(SCENARIO)
        # Only these two methods unpack a bounded amount at a time.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError(f"{path} is packed by a method that SEAMCAT does not use. {_WHAT}")
        if member.file_size > MAX_SCENARIO_BYTES:
            raise InputError(
                f"{path}: {SCENARIO} unpacks to {member.file_size:,} bytes, and the limit is {MAX_SCENARIO_BYTES:,}. "
                "In SEAMCAT, remove its plug-ins and the systems that it does not use."
            )
        with members.open(member) as file:
            return file.read(MAX_SCENARIO_BYTES)
