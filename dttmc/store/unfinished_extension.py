"""The finished result in a store that release 1 began to extend, and left unfinished.

That release marked the store itself as unfinished, but changed no estimate until every new event had been sampled.
"""

import json
from typing import Any

from dttmc.store import root
from dttmc.store.files import Files

_WARNING = (
    "This is the result that was finished before more trials were asked for. Asking erased any warnings about its "
    "figures, such as of few events: see effective_events and the intervals."
)


class BeforeExtension(Files):
    """The store as it was before its extension. Nothing in it is changed."""

    def __init__(self, files: Files) -> None:
        super().__init__(files.location)
        self._store = files
        self._group = json.loads(files.read(root.METADATA) or "")
        attrs = self._group["attributes"]
        plan = json.loads(attrs["plan"])
        self._trials, _ = plan["segments"][0]
        record = json.loads(attrs["definition"])
        record["written"]["trials"] = self._trials
        attrs |= {
            "complete": True,
            "plan": json.dumps(plan | {"segments": plan["segments"][:1]}),
            "definition": json.dumps(record),
            "study": json.dumps(json.loads(attrs["study"]) | {"trials": self._trials}, ensure_ascii=False),
            "chunks": len(root.sampled_events(self)),
            "data_files": root.count_data_files(files, attrs),
            "result_warnings": [_WARNING],
        }

    @staticmethod
    def holds(files: Files, attrs: dict[str, Any]) -> bool:
        """Return whether the arrays are certainly those of the store's first run, and whole."""
        # An extension erased the count of data files, which a store that is complete or being mended still has.
        if attrs.get("format_version") != 1 or "plan" not in attrs or attrs.keys() & {"data_files", root.PROBLEM}:
            return False
        plan = json.loads(attrs["plan"])
        if plan.get("goals") or len(plan["segments"]) < 2:
            return False
        # The totals are the last that a run writes.
        totals = [name for name in attrs["members"] if name.startswith(("edge_", "area_"))]
        was_finished = root.count_data_files(files, {"members": totals}) > 0
        extended_trials, _ = plan["segments"][1]
        return was_finished and all(events.stop < extended_trials for events in root.sampled_events(files))

    def read(self, name: str) -> bytes | None:
        return json.dumps(self._group).encode() if name == root.METADATA else self._store.read(name)

    def names(self, folder: str = "") -> list[str]:
        return [name for name in self._store.names(folder) if root.events_in(name).stop <= self._trials]
