"""Records from an earlier run, in place of examining their files again.

Every file is still read and hashed, and a record is taken only for the very bytes that it was made from. So no size or
time can mislead, and archives and validators' caches gain as directories do.
"""

import time
from collections.abc import Mapping

from inspector.errors import reason
from inspector.scan.batch import Item, Outcome
from inspector.scan.cache_file import CacheFile
from inspector.scan.record import Record

_SAVE_EVERY = 600  # seconds, while a watch goes on


class RecordCache:
    def __init__(self, path: str) -> None:
        self.problem = ""  # why it could not be saved
        self._path, self._file = path, CacheFile(path)
        self._unread = set(self._file.directories)
        self._recalled: dict[str, dict[str, Record]] = {}  # of files whose hashes are still to come
        self._changed: set[str] = set()
        self._next_save = 0.0

    def close(self) -> None:
        self._file.close()

    def recall(self, directory: str) -> Mapping[str, Record]:
        """The earlier records of those of its files that this run has not yet looked at."""
        if directory in self._unread:
            self._unread.remove(directory)
            self._recalled[directory] = self._file.records(directory)
        return self._recalled.get(directory, {})

    def complete(self, directory: str, items: list[Item], outcomes: list[Outcome]) -> list[Outcome]:
        """Adds the earlier record of each file that has no outcome, its hash being the same."""
        recalled = self._recalled.get(directory, {})
        if outcomes:
            self._changed.add(directory)
            for name, _ in outcomes:
                recalled.pop(name, None)
        found = [(item.name, record) for item in items if (record := recalled.pop(item.name, None))]
        if not recalled:
            self._recalled.pop(directory, None)
        return [*outcomes, *found]

    def save_if_due(self, records: Mapping[str, Mapping[str, Record]]) -> None:
        """For when no file is pending. What is still unread or recalled then is of files that are gone."""
        if not (self._changed or self._unread or self._recalled) or time.monotonic() < self._next_save:
            return
        self._next_save = time.monotonic() + _SAVE_EVERY
        self._changed.update(self._recalled)
        self._unread, self._recalled = set(), {}
        try:
            self._file.replace(records, self._changed)
        except OSError as error:
            self.problem = f"The cache {self._path} was not written: {reason(error)}."
        else:
            self.problem, self._changed = "", set()
