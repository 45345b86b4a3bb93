"""A batch of files to examine: the work that goes to a pool process, or is done in place."""

from hashlib import sha256
from typing import NamedTuple

from inspector.engine.record import Listing, Record, Specimen, examine_all, unreadable
from inspector.objects.x509 import PublicKey
from inspector.sources.trees import Unreadable, read_file

# A file: its name; a path below the root, its bytes, why it cannot be read, or None if it is gone; its known hash.
Item = tuple[str, str | bytes | tuple[str, str] | None, bytes]
Outcome = tuple[str, Record | None]  # a file that changed; None if it is gone
_BYTES_AT_ONCE = 4 * 2**20


class Part(NamedTuple):
    directory: str
    keys: dict[bytes, PublicKey]
    items: list[Item]


class Batch(NamedTuple):
    root: str
    parts: list[Part]


def run_batch(batch: Batch) -> list[list[Outcome]]:
    """The outcomes for each part. A file whose bytes are unchanged has none, and is not examined again."""
    found: list[list[Outcome]] = [[] for _ in batch.parts]
    waiting: list[tuple[list[Outcome], Specimen]] = []
    size = 0

    def examine_waiting() -> None:
        for (outcomes, specimen), record in zip(waiting, examine_all([one for _, one in waiting]), strict=True):
            outcomes.append((specimen.name, record))
        waiting.clear()

    for outcomes, part in zip(found, batch.parts, strict=True):
        for name, where, known in part.items:
            data = _read(batch.root, name, where)
            if not isinstance(data, bytes):
                outcomes.append((name, data))
            elif (digest := sha256(data).digest()) != known:
                waiting.append((outcomes, Specimen(name, data, digest, part.keys)))
                if (size := size + len(data)) > _BYTES_AT_ONCE:
                    examine_waiting()
                    size = 0
    examine_waiting()
    for outcomes in found:
        _share_entries(outcomes)
    return found


def _read(root: str, name: str, where: str | bytes | tuple[str, str] | None) -> bytes | Record | None:
    if not isinstance(where, str):
        return unreadable(name, *where) if isinstance(where, tuple) else where
    try:
        return read_file(root, where)
    except FileNotFoundError:
        return None
    except Unreadable as error:
        return unreadable(name, error.code, str(error))


def _share_entries(outcomes: list[Outcome]) -> None:
    """Has a manifest's entries use the same name and hash objects as its files, which saves a tenth of all memory."""
    for _, manifest in outcomes:
        if manifest and isinstance(manifest.body, Listing):
            entries = manifest.body.entries
            for name, record in outcomes:
                if record and entries.get(name) == record.digest:
                    del entries[name]
                    entries[name] = record.digest
