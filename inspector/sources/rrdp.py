"""RRDP files on disk as a source: a snapshot, or a notification file with its snapshot and deltas."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from hashlib import sha256
from pathlib import Path
from typing import NamedTuple

from inspector import limits
from inspector.errors import InputError
from inspector.sources import streams
from inspector.sources.layouts import Layout
from inspector.sources.rrdp_xml import Document, Element, Notification, disagreements, origin, read_notification
from inspector.sources.source import Progress, SourceFault, Unpacked
from inspector.sources.trees import PackedTree, Unreadable, is_plain, join, split
from inspector.text import shorten, some

_MOST_LOGGED = 200  # lines of one delta
_NO_FILE = ""  # in the place of a hash, as in a publish element that replaces nothing


def _document(stream: streams.Stream) -> Document:
    return Document(iter(lambda: stream.read(streams.CHUNK), b""))


def _bad_element(element: Element) -> SourceFault:
    found = "text that is no base64" if element.path() else "another kind of URI"
    message = f"wanted a plain rsync URI and base64, found {found}"
    return SourceFault(element.path() or shorten(element.uri, 300), "rrdp-bad-element", message)


def _verb(element: Element) -> str:
    if element.name == "withdraw":
        return "withdraws"
    return "replaces" if element.hash else "adds"


def _read_snapshot(document: Document, faults: list[SourceFault]) -> PackedTree:
    tree, disputed = PackedTree(), set()
    for element in document:
        path, data = element.path(), element.content()
        if path and element.text is None:
            tree.add_too_large(path, limits.OBJECT_BYTES + 1)
        elif not path or data is None:
            faults.append(_bad_element(element))
        elif path not in tree:
            tree.add(path, data)
        elif _hash(tree, path) == sha256(data).hexdigest():
            faults.append(SourceFault(path, "rrdp-duplicate-uri", "wanted it once, found it twice, alike", "warning"))
        else:
            disputed.add(path)
    for path in sorted(disputed):
        tree.remove(path)
        message = "wanted the URI once, found it twice with different bytes; neither copy is used"
        faults.append(SourceFault(path, "rrdp-duplicate-uri", message))
    return tree


def _hash(tree: PackedTree, path: str) -> str:
    try:
        return sha256(tree.read(path)).hexdigest()
    except (FileNotFoundError, Unreadable):
        return _NO_FILE


def _paths(tree: PackedTree, directory: str = "") -> Iterator[str]:
    files, subdirectories = tree.entries(directory)
    yield from (join(directory, name) for name in files)
    for name in subdirectories:
        yield from _paths(tree, join(directory, name))


def unpack(stream: streams.Stream, delta_hashes: dict[tuple[str, int], str], progress: Progress) -> Unpacked:
    """`delta_hashes` carries what earlier looks at the same notification file saw."""
    document = _document(stream)
    view = f"serial {document.serial} of session {document.session}"
    if document.kind == "delta":
        raise InputError("a delta holds only changes: open the notification file or a snapshot")
    if document.kind == "snapshot":
        faults: list[SourceFault] = []
        return Unpacked(_read_snapshot(document, faults), Layout("RRDP snapshot", view), faults, log=[])
    repository = _Repository(stream.path, read_notification(document), progress)
    tree = repository.read(delta_hashes)
    return Unpacked(tree, Layout("RRDP", view), repository.faults, repository.log)


class _Snapshot(NamedTuple):
    serial: int
    path: str


class _Repository:
    def __init__(self, path: str, notification: Notification, progress: Progress) -> None:
        self._base, self._name = Path(path).absolute().parent, os.path.basename(path)
        self._notification = notification
        self._progress = progress
        self.faults: list[SourceFault] = []
        self.log: list[tuple[str, str]] = []
        self._known: dict[str, str] = {}  # what the deltas say of a path: its hash, or _NO_FILE if it is withdrawn
        self._whole = False  # whether `_known` began with a snapshot, and so names every file

    def _fault(self, path: str, code: str, message: str) -> None:
        self.faults.append(SourceFault(path, code, message))

    def _is_here(self, path: str) -> bool:
        file = self._base / path
        try:
            return file.is_file() and file.resolve().is_relative_to(self._base.resolve())
        except OSError:
            return False

    def _find(self, named: Element) -> str:
        """The longest tail of the URI's path that is a file beside the notification file."""
        parts = named.uri.partition("://")[2].partition("?")[0].split("/")[-limits.PATH_DEPTH :]
        for start in range(len(parts)):
            tail = "/".join(parts[start:])
            for path in (tail, tail + ".gz"):
                if is_plain(path) and self._is_here(path):
                    return path
        raise InputError(f"no file beside it matches {shorten(named.uri, 300)}")

    @contextmanager
    def _open(self, path: str, kind: str) -> Iterator[Document]:
        try:
            with streams.opened(str(self._base / path), self._progress) as stream:
                document = _document(stream)
                if document.kind != kind:
                    raise InputError(f"wanted a {kind}, found a {document.kind}")
                yield document
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def read(self, delta_hashes: dict[tuple[str, int], str]) -> PackedTree:
        session, serial, snapshot, deltas = self._notification
        path = self._find(snapshot)
        with self._open(path, "snapshot") as document:
            tree = _read_snapshot(document, self.faults)
        for code, message in disagreements(document, snapshot, session):
            self._fault(path, code, f"{message}; validators reject the whole snapshot, whose objects are judged here")
        if self._notification.has_gap():
            found = some((str(delta.serial) for delta in deltas), len(deltas), 12)
            self._fault(self._name, "rrdp-delta-gap", f"wanted deltas in a row up to {serial}, found {found}")
        earlier = self._earlier_snapshot(split(path)[1])
        last = None
        for delta in deltas:
            if origin(delta.uri) != origin(snapshot.uri):
                self._fault(self._name, "rrdp-cross-origin", f"wanted one origin, found {snapshot.uri} and {delta.uri}")
            is_new = (session, delta.serial) not in delta_hashes
            if (seen := delta_hashes.setdefault((session, delta.serial), delta.hash)) != delta.hash:
                message = f"delta {delta.serial}: wanted the hash seen before, {seen[:64]}, found {delta.hash[:64]}"
                self._fault(self._name, "rrdp-delta-mutated", message)
            if last != delta.serial - 1:
                self._known, self._whole = {}, False
            if earlier and earlier.serial == delta.serial - 1:
                self._compare_earlier(earlier.path, earlier.serial)
            last = delta.serial if self._apply(delta, is_new) else None
        if last == serial:
            paths = {*self._known, *(_paths(tree) if self._whole else ())}
            self._compare({path: _hash(tree, path) for path in paths}, serial)
        return tree

    def _earlier_snapshot(self, name: str) -> _Snapshot | None:
        """The newest snapshot that lies under an earlier serial, as servers keep a few."""
        session = self._notification.session
        for delta in reversed(self._notification.deltas):
            folder = self._base / session / str(delta.serial - 1)
            for file in sorted((*folder.glob("*"), *folder.glob("*/*"))):
                if file.name == name and self._is_here(path := file.relative_to(self._base).as_posix()):
                    return _Snapshot(delta.serial - 1, path)
        return None

    def _compare_earlier(self, path: str, serial: int) -> None:
        try:
            with self._open(path, "snapshot") as document:
                hashes = {element.path(): sha256(element.content() or b"").hexdigest() for element in document}
        except InputError:
            return  # nothing refers to it any more, so it may be half deleted
        if (document.session, document.serial) == (self._notification.session, serial):
            self._compare(hashes, serial)
            self._known, self._whole = hashes, True

    def _compare(self, snapshot: dict[str, str], serial: int) -> None:
        for path in sorted({*self._known, *(snapshot if self._whole else ())}):
            wanted, found = self._known.get(path, _NO_FILE), snapshot.get(path, _NO_FILE)
            if wanted != found:
                message = f"the deltas give {wanted or 'no file'}, snapshot {serial} has {found or 'no file'}"
                self._fault(path, "rrdp-delta-disagrees", message)

    def _is_file_of(self, serial: int, path: str) -> bool:
        """A short tail, such as delta.xml, fits every delta's URI."""
        return any(one.serial == serial and self._find(one) == path for one in self._notification.deltas)

    def _apply(self, delta: Element, is_new: bool) -> bool:
        try:
            path = self._find(delta)
            with self._open(path, "delta") as document:
                if document.serial != delta.serial and self._is_file_of(document.serial, path):
                    raise InputError(f"it is the file of delta {document.serial}, and no other matches")
                for number, element in enumerate(document):
                    self._apply_element(element, delta.serial, is_new and number < _MOST_LOGGED)
        except InputError as error:
            self._fault(self._name, "rrdp-delta-unreadable", f"delta {delta.serial}: {error}")
            return False
        faults = list(disagreements(document, delta, self._notification.session))
        for fault in faults:
            self._fault(path, *fault)
        return not faults

    def _apply_element(self, element: Element, serial: int, logged: bool) -> None:
        path, data = element.path(), element.content()
        if not path or data is None:
            self.faults.append(_bad_element(element))
            return
        before = self._known.get(path, _NO_FILE if self._whole else element.hash)
        if before != element.hash:
            message = f"delta {serial} expects {element.hash[:64] or 'no file'}, and meets {before or 'no file'}"
            self._fault(path, "rrdp-delta-disagrees", message)
        self._known[path] = sha256(data).hexdigest() if element.name == "publish" else _NO_FILE
        if logged:
            self.log.append((path, f"delta {serial} {_verb(element)} {split(path)[1]}"))
