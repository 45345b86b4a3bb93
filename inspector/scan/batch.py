"""A batch of files to examine: the work that goes to a pool process, or is done in place."""

from hashlib import sha256
from typing import Any, NamedTuple

from inspector.checks import Fault
from inspector.objects.x509 import PublicKey
from inspector.scan.examine import FileBytes, examine_all, unreadable
from inspector.scan.packing import pack, unpack
from inspector.scan.record import Record
from inspector.sources.routinator.members import Member, Outdated, read_member
from inspector.sources.trees import Unreadable, read_file

# A file that changed. None if it is gone, and the address that was tried if that is out of date.
Outcome = tuple[str, Record | Member | None]
_BYTES_AT_ONCE = 4 * 2**20


class Item(NamedTuple):
    """One file. If none of `path`, `data`, `fault` and `member` is set, it is gone."""

    name: str
    known_digest: bytes = b""
    path: str | None = None  # below the root, for a file that is still to be read
    data: bytes | None = None  # for one that is not on disk by itself
    fault: Fault | None = None  # for one that cannot be read
    member: Member | None = None  # for one that is still to be read from a file of Routinator's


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
    waiting: list[tuple[list[Outcome], FileBytes]] = []
    size = 0

    def examine_waiting() -> None:
        waiting.sort(key=lambda one: one[1].name[-3:])  # files of one type take the same branches
        for (outcomes, file), record in zip(waiting, examine_all([one for _, one in waiting]), strict=True):
            outcomes.append((file.name, record))
        waiting.clear()

    for outcomes, part in zip(found, batch.parts, strict=True):
        for item in part.items:
            data = _read(batch.root, item)
            if not isinstance(data, bytes):
                outcomes.append((item.name, data))
            elif (digest := sha256(data).digest()) != item.known_digest:
                waiting.append((outcomes, FileBytes(item.name, data, digest, part.keys)))
                size += len(data)
                if size > _BYTES_AT_ONCE:
                    examine_waiting()
                    size = 0
    examine_waiting()
    for outcomes in found:
        _share_entries(outcomes)
    return found


def digest_of(root: str, item: Item) -> bytes:
    """Empty if the file cannot be read."""
    data = _read(root, item)
    return sha256(data).digest() if isinstance(data, bytes) else b""


def batch_to_send(batch: Batch) -> tuple[str, list[Any]]:
    """With plain tuples for its items, which are quicker to pickle."""
    return batch.root, [(directory, keys, list(map(tuple, items))) for directory, keys, items in batch.parts]


def batch_received(root: str, parts: list[Any]) -> Batch:
    return Batch(root, [Part(directory, keys, list(map(Item._make, items))) for directory, keys, items in parts])


def outcomes_to_send(found: list[list[Outcome]]) -> list[Any]:
    return [[(name, pack(one) if isinstance(one, Record) else one) for name, one in outcomes] for outcomes in found]


def outcomes_received(found: list[Any]) -> list[list[Outcome]]:
    return [[(name, unpack(one) if isinstance(one, list) else one) for name, one in outcomes] for outcomes in found]


def _read(root: str, item: Item) -> bytes | Record | Member | None:
    """The file's bytes, the record of one that cannot be read, an outdated address, or None if it is gone."""
    if item.fault:
        return unreadable(item.name, *item.fault)
    try:
        if item.member:
            return read_member(root, item.member)
        return item.data if item.path is None else read_file(root, item.path)
    except Outdated:
        return item.member
    except FileNotFoundError:
        return None
    except Unreadable as error:
        return unreadable(item.name, error.code, str(error))


def _share_entries(outcomes: list[Outcome]) -> None:
    """Has a manifest's entries use the same name and hash objects as its files, which saves a tenth of all memory."""
    lists = [one.manifest_info.entries for _, one in outcomes if isinstance(one, Record) and one.manifest_info]
    files = {name: (name, record.digest) for name, record in outcomes if isinstance(record, Record)} if lists else {}
    for entries in lists:
        for name, digest in [files[name] for name in entries if name in files]:
            if entries[name] == digest:
                del entries[name]
                entries[name] = digest
