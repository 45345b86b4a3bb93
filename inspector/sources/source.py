"""A source as the engine sees it: directories of named files, whatever holds them."""

import os
import re
from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple

from inspector import limits
from inspector.checks.catalogue import Severity
from inspector.errors import InputError, reason
from inspector.objects.decode import Kind, decode, kind_by_name
from inspector.sources import layouts
from inspector.sources.layouts import Layout
from inspector.sources.staging import Staging
from inspector.sources.trees import DiskTree, Tree, join, split, within

Progress = Callable[[str, int, int], None]  # what is going on, how much is done, of how much
_PACKED = re.compile(r"\.(zip|tgz|(tar|xml)(\.(gz|xz|bz2|zst))?)$")


class SourceFault(NamedTuple):
    path: str
    code: str
    message: str
    severity: Severity | None = None  # where it is not the catalogue's


class Unpacked(NamedTuple):
    tree: Tree
    layout: Layout
    faults: list[SourceFault]
    log: list[tuple[str, str]]  # what the source tells of its own past: a path and a line


class Change(NamedTuple):
    path: str
    extent: Literal["file", "directory", "tree"]


def quietly(what: str, done: int, total: int) -> None:
    """Progress that nobody watches."""


class Source:
    """A directory on disk."""

    def __init__(self, path: str, selected: str = "") -> None:
        self.path = path
        self.selected = selected  # the one object that the user named
        self.tree: Tree = DiskTree(path)
        self.layout = layouts.PLAIN
        self.faults: list[SourceFault] = []
        self.log: list[tuple[str, str]] = []
        self._staging: Staging | None = None

    def load(self, progress: Progress = quietly) -> None:
        """Gets ready for a first or a fresh look. Raises InputError."""
        # A known layout stays, since its telling directory may be away for a moment during a swap.
        if not self.layout.view:
            self._adopt(self.tree, layouts.detect(self.tree), [])
        elif self._staging:
            self._staging.forget_layers()

    def _adopt(self, tree: Tree, layout: Layout, faults: list[SourceFault]) -> None:
        self.tree, self.layout, self.faults = tree, layout, faults
        self._staging = Staging(tree, layout.tops[0]) if layout.staged else None
        if layout.private:
            message = "wanted RPKI objects, found Routinator's own bundles; `routinator dump` writes them out"
            self.faults.append(SourceFault(layout.private, "source-private-files", message))

    def watched(self) -> dict[str, str]:
        """What to watch on disk, by its path in the source."""
        return {top: os.path.join(self.tree.root, top).rstrip("/") or "/" for top in self.layout.tops}

    def walk(self, start: str, deep: bool = True) -> Iterator[tuple[str, list[str] | str]]:
        """Each directory at or below `start`, with its files' names or the reason why it cannot be listed."""
        entries = (self._staging or self.tree).entries
        stack = [top if within(top, start) else start for top in self.layout.tops if _overlap(top, start)]
        while stack:
            directory = stack.pop()
            try:
                files, subdirectories = entries(directory)
            except (FileNotFoundError, NotADirectoryError):
                continue
            except OSError as error:
                yield directory, reason(error)
                continue
            if directory.count("/") >= limits.PATH_DEPTH:
                yield directory, f"more than {limits.PATH_DEPTH} levels of directories"
                continue
            yield directory, files
            if deep:
                stack += [join(directory, name) for name in subdirectories]

    def change_at(self, path: str) -> Change | None:
        """What to look at again after an event on `path`."""
        if not path or (path.count("/") < 3 and not self.layout.view and layouts.detect(self.tree) != self.layout):
            return Change("", "tree")
        if not any(_overlap(top, path) for top in self.layout.tops):
            return None
        full = f"{self.tree.root}/{path}"
        is_tree = path in self.layout.tops or (os.path.isdir(full) and not os.path.islink(full))
        if self._staging:
            logical = self._staging.logical_path(path)
            if is_tree or (kind_by_name(path) is Kind.OTHER and not os.path.lexists(full)):
                self._staging.forget_layers()
                return Change(logical, "tree") if is_tree else Change(split(logical)[0], "tree")
            return Change(split(logical)[0], "directory")
        return Change(path, "tree" if is_tree else "file")

    def real_path(self, path: str) -> str:
        """Where a file lies, relative to SOURCE."""
        return self._staging.real_path(path) if self._staging else path

    def read(self, path: str) -> bytes:
        return self.tree.read(self.real_path(path))


def _overlap(one: str, other: str) -> bool:
    return within(one, other) or within(other, one)


class PackedSource(Source):
    """An archive, an RRDP snapshot or an RRDP notification file."""

    def __init__(self, path: str) -> None:
        super().__init__(path)
        self.layout = Layout("file")
        self._delta_hashes: dict[tuple[str, int], str] = {}

    def load(self, progress: Progress = quietly) -> None:
        from inspector.sources import archives, rrdp, streams

        try:
            with streams.opened(self.path, progress) as stream:
                is_xml = stream.peek(512).lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<")
                found = rrdp.unpack(stream, self._delta_hashes, progress) if is_xml else archives.unpack(stream)
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from None
        self._adopt(found.tree, found.layout, found.faults)
        self.log += found.log

    def watched(self) -> dict[str, str]:
        return {"": os.path.abspath(self.path)}


def _directory(path: str, selected: str = "") -> Source:
    source = Source(path, selected)
    source.load()  # quick, and a watch needs the layout before the first look
    return source


def _packed_inside(tree: DiskTree) -> str:
    """The RRDP file or archive that is all there is to a directory, if there is one. Raises OSError."""
    files, directories = tree.entries("")
    if any(kind_by_name(name) is not Kind.OTHER for name in files) or layouts.detect(tree).view:
        return ""
    if "notification.xml" in files:
        return "notification.xml"
    if directories == ["rrdp"] and "notification.xml" in tree.peek("rrdp")[0]:
        return "rrdp/notification.xml"
    packed = [name for name in files if _PACKED.search(name)]
    return packed[0] if len(packed) == 1 and not directories else ""


def open_source(path: str) -> Source:
    """Decides what `path` is, without yet reading much of it. Raises InputError."""
    try:
        if os.path.isdir(path):
            packed = _packed_inside(DiskTree(path))
            return PackedSource(os.path.join(path, packed)) if packed else _directory(path)
        os.stat(path)
        if not os.path.isfile(path):
            raise InputError(f"{path}: wanted a directory or a plain file, found neither")
        with open(path, "rb") as file:
            head = file.read(4096)
    except OSError as error:
        raise InputError(f"{path}: {reason(error)}") from None
    if kind_by_name(path) is not Kind.OTHER or (head[:1] == b"\x30" and head[1:2] >= b"\x80" and decode(head)):
        directory, name = os.path.split(path)
        return _directory(directory or ".", name)
    return PackedSource(path)
