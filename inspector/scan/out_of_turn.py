"""Single files, read ahead of the inventory's queue. What is read here never joins its records."""

from collections.abc import Iterable

from inspector.scan.batch import Batch, Part, digests_of, run_batch
from inspector.scan.inventory import Inventory
from inspector.scan.record import Record


class OutOfTurn:
    """It remembers what it has read, so it serves only until a file may have changed."""

    def __init__(self, inventory: Inventory) -> None:
        self.inventory = inventory
        self._records: dict[tuple[str, str], Record | None] = {}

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
                    self.inventory.key_found(record.ca_cert)
                return record
        return None

    def digests(self, directory: str, names: Iterable[str]) -> dict[str, bytes]:
        """The files' hashes, without examining them. That of a file that cannot be read is empty."""
        known = self.inventory.records.get(directory, {})
        found = {name: known[name].digest if name in known else b"" for name in names}
        unread = [name for name in found if name not in known]
        return found | digests_of(self.inventory.source.tree.root, self._part(directory, unread))

    def _part(self, directory: str, names: list[str]) -> Part:
        return Part(directory, dict.fromkeys(names, b""), self.inventory.source.locations(directory, names))
