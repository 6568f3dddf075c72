"""What the two ways to answer a question have in common: rescoring a store's tallies, and replaying its draws."""

import hashlib
import json
from dataclasses import dataclass

from dttmc.pipeline.job import Job
from dttmc.pipeline.reanalysis.source import SourceStore
from dttmc.study.document import walk
from dttmc.study.study import Definition, Study


@dataclass(frozen=True, kw_only=True)
class FromStore(Job):
    """A job that answers a question to the `source` store. `overrides` holds the changes as they were given."""

    source: SourceStore
    overrides: dict[str, object]

    @property
    def may_be_reanalysed(self) -> bool:
        """False: its result keeps neither tallies nor path losses."""
        return False

    @property
    def method(self) -> str:
        """Return how the answer is found, as its result records it."""
        return "replayed" if self.may_simulate else "rescored"


def identity_of(source: SourceStore, study: Study) -> str:
    """Return a digest of a store and the question that it is asked."""
    facts = [source.attrs["identity"], study.record(), sorted(study.checksums.items())]
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()


def checksums_still_used(source: SourceStore, study: Definition) -> dict[str, str]:
    """Return the stored checksums, less those of files that were replaced. A file's companions have its stem."""
    checksums: dict[str, str] = json.loads(source.attrs["input_checksums"])
    old_stems, new_stems = (
        {_stem(value) for _, value in walk(own.document.data) if isinstance(value, str)}
        for own in (source.study, study)
    )
    stems = {name: _stem(name.removesuffix(".aux.xml").removesuffix(".msk")) for name in checksums}
    return {name: checksum for name, checksum in checksums.items() if stems[name] not in old_stems - new_stems}


def _stem(name: str) -> str:
    """Return a name without its suffix. The stand-in of a caller's data has none."""
    return name.rpartition(".")[0] or name
