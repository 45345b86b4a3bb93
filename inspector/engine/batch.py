"""A batch of files to examine: the work that goes to a pool process, or is done in place."""

from hashlib import sha256
from typing import NamedTuple

from inspector.engine.record import Listing, Record, examine, unreadable
from inspector.objects.x509 import PublicKey
from inspector.sources.trees import Unreadable, read_file

# A file: its name; a path below the root, its bytes, why it cannot be read, or None if it is gone; its known hash.
Item = tuple[str, str | bytes | tuple[str, str] | None, bytes]
Outcome = tuple[str, Record | None]  # a file that changed; None if it is gone


class Part(NamedTuple):
    directory: str
    keys: dict[bytes, PublicKey]
    items: list[Item]


class Batch(NamedTuple):
    root: str
    parts: list[Part]


def run_batch(batch: Batch) -> list[list[Outcome]]:
    return [_run_part(batch.root, part) for part in batch.parts]


def _run_part(root: str, part: Part) -> list[Outcome]:
    outcomes: list[Outcome] = []
    for name, where, known in part.items:
        if where is None or isinstance(where, tuple):
            outcomes.append((name, where and unreadable(name, *where)))
            continue
        try:
            data = read_file(root, where) if isinstance(where, str) else where
        except FileNotFoundError:
            outcomes.append((name, None))
        except Unreadable as error:
            outcomes.append((name, unreadable(name, error.code, str(error))))
        else:
            if (digest := sha256(data).digest()) != known:
                outcomes.append((name, examine(name, data, part.keys, digest)))
    _share_entries(outcomes)
    return outcomes


def _share_entries(outcomes: list[Outcome]) -> None:
    """Has a manifest's entries use the same name and hash objects as its files, which saves a tenth of all memory."""
    for _, manifest in outcomes:
        if manifest and isinstance(manifest.body, Listing):
            entries = manifest.body.entries
            for name, record in outcomes:
                if record and entries.get(name) == record.digest:
                    del entries[name]
                    entries[name] = record.digest
