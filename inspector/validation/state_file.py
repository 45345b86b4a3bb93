"""History that outlasts a run, in SQLite. Each save is one transaction, so it happens whole or not at all."""

import os
import sqlite3
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from hashlib import sha256
from typing import NamedTuple

from inspector.errors import InputError, reason
from inspector.scan.examine import examine
from inspector.scan.record import Record
from inspector.sources.trees import Unreadable, join
from inspector.validation.history import History
from inspector.validation.results import HistoryKey, LastGoodCopy

FORMAT = 1
APPLICATION_ID = int.from_bytes(b"RPKi")
_WAIT_SECONDS = 120  # for another run that is saving
# The files' own bytes are stored, so that what a later release makes of them does not depend on this one.
_SCHEMA = (
    """CREATE TABLE points (
        id INTEGER PRIMARY KEY, key_id BLOB NOT NULL, uri BLOB NOT NULL, manifest BLOB NOT NULL,
        digest BLOB NOT NULL, this_update INTEGER NOT NULL, UNIQUE (key_id, uri))""",
    """CREATE TABLE files (
        point INTEGER NOT NULL REFERENCES points, name BLOB NOT NULL, digest BLOB NOT NULL, data BLOB NOT NULL,
        UNIQUE (point, name))""",
    f"PRAGMA application_id = {APPLICATION_ID}",
    f"PRAGMA user_version = {FORMAT}",
)


def _refuse_unless_ours(path: str, application_id: int, version: int) -> None:
    if application_id != APPLICATION_ID:
        raise InputError(f"{path} is not a state file of rpki-inspector; it was left untouched")
    if version > FORMAT:
        raise InputError(f"{path} has format {version}, from a newer rpki-inspector; it was left untouched")


class _Row(NamedTuple):
    id: int
    manifest_name: bytes
    digest: bytes
    this_update: int


class _StoredFiles(Mapping[str, Record]):
    """Examined only when asked for, which for a healthy and unchanged point is never."""

    def __init__(self, db: sqlite3.Connection, point: int) -> None:
        self._db, self._point = db, point
        self._records: dict[str, Record] = {}

    def _rows(self, query: str, *values: bytes) -> list[tuple[bytes]]:
        try:
            return self._db.execute(query, (self._point, *values)).fetchall()
        except sqlite3.Error as error:
            raise InputError(f"the state file cannot be read: {error}") from None

    def __getitem__(self, name: str) -> Record:
        if name not in self._records:
            for (data,) in self._rows("SELECT data FROM files WHERE point = ? AND name = ?", os.fsencode(name)):
                self._records[name] = examine(name, data)
        return self._records[name]

    def __iter__(self) -> Iterator[str]:
        return (os.fsdecode(name) for (name,) in self._rows("SELECT name FROM files WHERE point = ?"))

    def __len__(self) -> int:
        return sum(1 for _ in self)


class StateFile(History):
    def __init__(self, path: str, at: int = 0) -> None:
        super().__init__()
        self._path, self._at = path, at
        try:
            self._check_header()
            self._db = sqlite3.connect(
                os.path.abspath(path), timeout=_WAIT_SECONDS, isolation_level=None, check_same_thread=False
            )
            with self._transaction():
                if not self._db.execute("SELECT 1 FROM sqlite_master").fetchone():
                    for statement in _SCHEMA:
                        self._db.execute(statement)
                marks = (
                    self._db.execute(f"PRAGMA {name}").fetchone()[0] for name in ("application_id", "user_version")
                )
                _refuse_unless_ours(path, *marks)
        except (OSError, sqlite3.Error) as error:
            raise InputError(f"{path}: {reason(error)}") from None

    def _check_header(self) -> None:
        """Read directly, since merely opening a stranger's database may write to it."""
        if not os.path.exists(self._path):
            return
        if not os.path.isfile(self._path):
            raise InputError(f"{self._path} is not a plain file")
        with open(self._path, "rb") as file:
            header = file.read(100)
        if header:
            mark = int.from_bytes(header[68:72]) if header.startswith(b"SQLite format 3\0") else 0
            _refuse_unless_ours(self._path, mark, int.from_bytes(header[60:64]))

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        self._db.execute("BEGIN IMMEDIATE")
        try:
            yield
            self._db.execute("COMMIT")
        except BaseException:
            with suppress(sqlite3.Error):
                self._db.execute("ROLLBACK")
            raise

    def _row(self, key: HistoryKey) -> _Row | None:
        query = "SELECT id, manifest, digest, this_update FROM points WHERE key_id = ? AND uri = ?"
        row = self._db.execute(query, (key.key_id, os.fsencode(key.base_uri))).fetchone()
        return _Row(*row) if row else None

    def _has_come(self, this_update: int) -> bool:
        """A run with --at in the future may have stored what no validator can have accepted yet."""
        return this_update <= max(self._at, time.time())

    def get(self, key: HistoryKey) -> LastGoodCopy | None:
        try:
            if key not in self._copies and (row := self._row(key)) and self._has_come(row.this_update):
                self._copies[key] = LastGoodCopy(
                    key,
                    directory="",
                    manifest_name=os.fsdecode(row.manifest_name),
                    digest=row.digest,
                    files=_StoredFiles(self._db, row.id),
                )
        except sqlite3.Error as error:
            raise InputError(f"{self._path} cannot be read: {error}") from None
        return super().get(key)

    def accept(self, copies: Iterable[LastGoodCopy], read: Callable[[str], bytes]) -> None:
        copies = list(copies)
        super().accept(copies, read)
        try:
            with self._transaction():
                for copy in copies:
                    self._save(copy, read)
        except sqlite3.Error as error:
            self.save_error = f"{self._path}: {error}"
        else:
            self.save_error = ""

    def _save(self, copy: LastGoodCopy, read: Callable[[str], bytes]) -> None:
        db, row, info = self._db, self._row(copy.key), copy.manifest_info
        if info is None or (row and row.this_update >= info.this_update and self._has_come(row.this_update)):
            return  # another run has got as far, or further
        rows = db.execute("SELECT name, digest FROM files WHERE point = ?", (row.id,)) if row else ()
        stored = {os.fsdecode(name): digest for name, digest in rows}
        fresh = []
        for name, record in copy.files.items():
            if stored.get(name) != record.digest:
                try:
                    data = read(join(copy.directory, name))
                except (OSError, Unreadable):
                    return
                if sha256(data).digest() != record.digest:
                    return  # it changed since it was judged, and the earlier copy stays
                fresh.append((os.fsencode(name), record.digest, data))
        values = (
            row and row.id,
            copy.key.key_id,
            os.fsencode(copy.key.base_uri),
            os.fsencode(copy.manifest_name),
            copy.digest,
        )
        point = db.execute("REPLACE INTO points VALUES (?, ?, ?, ?, ?, ?)", (*values, info.this_update)).lastrowid
        gone = [(point, os.fsencode(name)) for name in stored if name not in copy.files]
        db.executemany("DELETE FROM files WHERE point = ? AND name = ?", gone)
        db.executemany("REPLACE INTO files VALUES (?, ?, ?, ?)", [(point, *file) for file in fresh])

    def close(self) -> None:
        super().close()
        self._db.close()
