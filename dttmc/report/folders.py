"""Leaving the author's folders out of a report or an export, which is passed on."""

import json
import re
from pathlib import PureWindowsPath
from typing import Any

from dttmc.store.root import ANALYSED
from dttmc.study.document import walk

# The folders of an absolute path within a sentence.
_FOLDERS = re.compile(r"(?<![^\s(])(?:/|[A-Za-z]:\\)(?:[^\s/\\:,;][^/\\:,;]*[/\\])+")


def without_folders(attrs: dict[str, Any]) -> dict[str, Any]:
    """Return a result's attributes with a short name for each file that its study names by an absolute path."""
    stand_ins = _stand_ins(json.loads(attrs["study"]), list(json.loads(attrs["input_checksums"])))
    cleaned = dict(attrs)
    for name in ("study", "input_checksums", ANALYSED):
        if stand_ins and name in attrs:
            cleaned[name] = json.dumps(_renamed(json.loads(attrs[name]), stand_ins), ensure_ascii=False)
    definition = json.loads(attrs["definition"])
    # A sweep's values label the result, and must stay as they are.
    definition["written"] = {
        key: value if key == "sweep" else _renamed(value, stand_ins) for key, value in definition["written"].items()
    }
    cleaned["definition"] = json.dumps(definition)
    if attrs["sampler_version"] == 1:
        # Release 1 kept whole paths in its warnings, and that of a reanalysis's source.
        cleaned["warnings"] = [_FOLDERS.sub("", text) for text in attrs["warnings"]]
        if ANALYSED in cleaned:
            origin = json.loads(cleaned[ANALYSED])
            cleaned[ANALYSED] = json.dumps(origin | {"store": PureWindowsPath(origin["store"]).name})
    return cleaned


def _stand_ins(study: dict[str, Any], files: list[str]) -> dict[str, str]:
    """Return what stands for each folder that the study names a file in. Files of one name are kept apart."""
    texts = {value.rstrip("/") for _, value in walk(study) if isinstance(value, str)}
    named = sorted(text for text in texts if any(file == text or file.startswith(f"{text}/") for file in files))
    # A Windows path knows both separators.
    paths = {text: PureWindowsPath(text) for text in named if text}
    folders = sorted({text.removesuffix(path.name) for text, path in paths.items() if path.root})
    are_distinct = len({path.name for path in paths.values()}) == len(paths)
    return {folder: "" if are_distinct else f"folder{number}/" for number, folder in enumerate(folders, 1)}


def _renamed(data: Any, stand_ins: dict[str, str]) -> Any:
    """Return JSON data in which each text that begins with one of the folders has its stand-in instead."""
    if isinstance(data, dict):
        return {_renamed(key, stand_ins): _renamed(value, stand_ins) for key, value in data.items()}
    if isinstance(data, list):
        return [_renamed(value, stand_ins) for value in data]
    if isinstance(data, str) and (folders := [folder for folder in stand_ins if data.startswith(folder)]):
        folder = max(folders, key=len)
        return stand_ins[folder] + data.removeprefix(folder)
    return data
