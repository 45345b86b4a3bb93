"""Records from an earlier run, in place of examining their files again.

Every file is still read and hashed, and a record is taken only for the very bytes that it was made from. So no size or
time can mislead, and archives and validators' caches gain as directories do.
"""

import time
from collections.abc import Mapping, Set
from typing import Any, NamedTuple

from inspector.errors import reason
from inspector.scan.batch import Outcome
from inspector.scan.cache_file import CacheFile, Verdict
from inspector.scan.record import Record

_SAVE_EVERY = 600  # seconds, while a watch goes on


class _Judged(NamedTuple):
    """A verdict, with the records that it was reached on."""

    records: Mapping[str, Record]
    verdict: Verdict


class RecordCache:
    def __init__(self, path: str) -> None:
        self.problem = ""  # why it could not be saved
        self.serves_verdicts = True
        self._path, self._file = path, CacheFile(path)
        self._unread = set(self._file.directories)
        self._recalled: dict[str, dict[str, Record]] = {}  # of files whose hashes are still to come
        self._changed: set[str] = set()
        self._verdicts: dict[str, _Judged] = {}
        self._new_verdicts: dict[str, _Judged] = {}
        self._next_save = 0.0

    def close(self) -> None:
        self._file.close()

    def stored_hashes(self) -> dict[str, list[bytes]]:
        return self._file.hashes()

    def recall(self, directory: str) -> dict[str, Record]:
        """The earlier records of those of its files that this run has not yet looked at. They are loaded once."""
        if directory in self._unread:
            self._unread.remove(directory)
            records, verdict = self._file.load(directory)
            self._recalled[directory] = records
            if verdict:
                self._verdicts[directory] = _Judged(records.copy(), verdict)
        return self._recalled.get(directory, {})

    def confirm(self, directory: str, names: Set[str], outcomes: list[Outcome]) -> dict[str, Record]:
        """The earlier records of those of these files that have no outcome, their hashes being the same."""
        recalled = self._recalled.get(directory, {})
        for name, outcome in outcomes:
            is_unreadable = isinstance(outcome, Record) and not outcome.digest  # never stored, so new on every run
            if recalled.pop(name, None) or not is_unreadable:
                self._changed.add(directory)
        return self.take(directory, names)

    def take(self, directory: str, names: Set[str]) -> dict[str, Record]:
        """The earlier records of these files, whose hashes must have been found the same."""
        recalled = self.recall(directory)
        if recalled.keys() <= names:
            return self._recalled.pop(directory, {})
        return {name: record for name in names if (record := recalled.pop(name, None))}

    def take_verdict(self, directory: str, records: Mapping[str, Record], inputs: object) -> tuple[Any, ...] | None:
        """The stored one, if it was reached on just these. A directory may be judged again once its chain is known."""
        judged = self._verdicts.get(directory)
        if not judged or judged.verdict.inputs != inputs or judged.records != records:
            return None
        del self._verdicts[directory]
        self._new_verdicts.pop(directory, None)
        return judged.verdict.packed

    def keep_verdict(self, directory: str, records: Mapping[str, Record], verdict: Verdict) -> None:
        # It is stored with the records, and an empty directory or an unreadable file has none there.
        if records and all(record.digest for record in records.values()):
            self._new_verdicts[directory] = _Judged(dict(records), verdict)

    def end_verdicts(self) -> None:
        """For when a run is over. A watch then has its own earlier verdicts to go by."""
        self._verdicts, self.serves_verdicts = {}, False

    def save_if_due(self, records: Mapping[str, Mapping[str, Record]]) -> None:
        """For when no file is pending. What is still unread or recalled then is of files that are gone."""
        is_outdated = self._changed or self._unread or self._recalled or self._new_verdicts or self._file.is_damaged
        if not is_outdated or time.monotonic() < self._next_save:
            return
        self._next_save = time.monotonic() + _SAVE_EVERY
        self._changed.update(self._recalled)
        self._unread, self._recalled = set(), {}
        verdicts = {
            directory: judged.verdict
            for directory, judged in self._new_verdicts.items()
            if judged.records == records.get(directory)
        }
        try:
            self._file.replace(records, self._changed, verdicts)
        except OSError as error:
            self.problem = f"The cache {self._path} was not written: {reason(error)}."
        else:
            self.problem, self._changed, self._new_verdicts = "", set(), {}
