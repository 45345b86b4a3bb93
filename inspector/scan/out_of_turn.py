"""Files that are read ahead of the inventory's queue. What is read here never joins its records."""

from collections.abc import Sequence

from inspector.scan.batch import Batch, Part, digests_of, run_batch
from inspector.scan.inventory import Inventory
from inspector.scan.record import Record

_HASHED_AT_ONCE = 500  # files


class OutOfTurn:
    """It remembers what it has read, so it serves only until a file may have changed."""

    def __init__(self, inventory: Inventory) -> None:
        self.inventory = inventory
        self._records: dict[tuple[str, str], Record | None] = {}
        self._digests: dict[str, dict[str, bytes]] = {}

    def record(self, directory: str, name: str) -> Record | None:
        if known := self.inventory.records.get(directory, {}).get(name):
            return known
        if (directory, name) not in self._records:
            self._records[directory, name] = self._examine(directory, name)
        return self._records[directory, name]

    def _examine(self, directory: str, name: str) -> Record | None:
        for _, record in run_batch(Batch(self.inventory.source.tree.root, [self._part(directory, [name])]))[0]:
            if isinstance(record, Record):
                if record.ca_cert:
                    self.inventory.issuers.add(record.ca_cert)
                return record
        return None

    def start_hashing(self, directory: str, names: Sequence[str]) -> None:
        """Has the pool hash a large directory for `digests`, while this thread does other things."""
        root, pool = self.inventory.source.tree.root, self.inventory.pool
        if not root or not pool or directory in self._digests or len(names) < _HASHED_AT_ONCE:
            return
        self._digests[directory] = {}
        known = self.inventory.records.get(directory, {})
        unread = [name for name in names if name not in known]
        chunks = (unread[start : start + _HASHED_AT_ONCE] for start in range(0, len(unread), _HASHED_AT_ONCE))
        pool.start_hashing(root, (self._part(directory, chunk) for chunk in chunks), self._digests[directory])

    def digests(self, directory: str, names: Sequence[str]) -> dict[str, bytes]:
        """The files' hashes, without examining them. That of a file that cannot be read is empty."""
        if self.inventory.pool:
            self.inventory.pool.finish_hashing()
        found = self._digests.setdefault(directory, {})
        found.update({name: record.digest for name, record in self.inventory.records.get(directory, {}).items()})
        if unread := [name for name in names if name not in found]:
            found.update(digests_of(self.inventory.source.tree.root, self._part(directory, unread)))
        return found

    def _part(self, directory: str, names: list[str]) -> Part:
        return Part(directory, dict.fromkeys(names, b""), self.inventory.source.locations(directory, names))
