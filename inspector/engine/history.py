"""The last good copy of each point, and what a new manifest must be against it (RFC 9286 4.2.1, RFC 9981)."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from inspector.engine.model import Claim, Folder
from inspector.engine.record import Listing, Record, Revocations
from inspector.objects.decode import Kind
from inspector.text import count, iso

Key = tuple[bytes, str]  # the CA's key identifier, and the directory of its manifest's URI
Note = tuple[str, str, str]  # a file's name, a code and a message
REGRESSIONS = ("manifest-number-regressed", "manifest-time-regressed")


@dataclass(slots=True)
class Copy:
    key: Key
    directory: str
    name: str  # of the manifest
    digest: bytes
    files: Mapping[str, Record]  # the manifest and all that it lists
    notes: tuple[Note, ...] = ()  # what was found on accepting it, which holds for as long as it is current
    previous: Listing | None = None
    verdict: tuple[Claim | None, object, Folder] | None = None  # kept, as a failed point may be judged many times

    @property
    def listing(self) -> Listing | None:
        record = self.files.get(self.name)
        return record.body if record and isinstance(record.body, Listing) else None


class History:
    """In memory. Records are shared with the inventory, so it costs little."""

    def __init__(self) -> None:
        self._copies: dict[Key, Copy] = {}

    def get(self, key: Key) -> Copy | None:
        return self._copies.get(key)

    def accept(self, copies: Iterable[Copy], read: Callable[[str], bytes]) -> str:
        """Gives the reason if they could not be stored."""
        self._copies.update((copy.key, copy) for copy in copies)
        return ""

    def close(self) -> None:
        self._copies.clear()


def compare(old: Copy, name: str, records: Mapping[str, Record], crl: Record | None, at: int) -> list[Note]:
    """What is wrong with the valid manifest `name` as the successor of `old`."""
    manifest, before = records[name], old.listing
    new = manifest.body
    if before is None or not isinstance(new, Listing):
        return []
    faults = []
    if name != old.name:
        faults.append(("manifest-renamed", f"wanted the name {old.name}, found {name}; its number may start again"))
    elif new.number <= before.number:
        faults.append(("manifest-number-regressed", f"wanted a number above {before.number}, found {new.number}"))
    elif new.number > before.number + 1:
        missed = count(new.number - before.number - 1, "manifest")
        faults.append(
            (
                "manifest-number-gap",
                f"wanted number {before.number + 1}, found {new.number}: {missed} missed or not accepted",
            )
        )
    if new.this_update <= before.this_update:
        message = f"wanted a thisUpdate after {iso(before.this_update)}, found {iso(new.this_update)}"
        faults.append(("manifest-time-regressed", message))
    notes = [(name, code, message) for code, message in faults]
    if any(code in REGRESSIONS for code, _ in faults) or not (crl and isinstance(crl.body, Revocations)):
        return notes
    if manifest.key_id == old.files[old.name].key_id:
        notes.append((name, "manifest-key-reused", f"wanted a new key, found that of manifest {before.number} again"))
    replaced = [(one, one) for one, digest in before.entries.items() if new.entries.get(one, digest) != digest]
    for old_name, new_name in ((old.name, name), *sorted(replaced)):
        was, now = old.files.get(old_name), records.get(new_name)
        if not was or was.kind is Kind.CRL or was.serial is None or (now and now.serial == was.serial):
            continue
        if was.serial not in crl.body.dates and was.not_after >= at:
            message = f"wanted the replaced serial {was.serial} on the CRL, found it valid until {iso(was.not_after)}"
            notes.append((new_name, "replaced-not-revoked", message))
    return notes
