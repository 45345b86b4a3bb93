"""From URIs to directories, learnt from content.

A manifest gives its own URI. What is left of that URI and of the manifest's directory, once their common tail is
taken off, is a mount: ("host/module", "rsync/current") for Krill, ("", "") for a mirror.
"""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from inspector.engine.record import Authority, Listing, Record
from inspector.objects.decode import Kind
from inspector.sources.layouts import is_host
from inspector.sources.trees import join, split

Mount = tuple[tuple[str, ...], str]
ABSENT = "\0"  # leads the name of a directory that the source does not cover
_MIRROR: tuple[Mount] = (((), ""),)


class Place(NamedTuple):
    directory: str
    copies: tuple[str, ...] = ()


def _parts(uri: str) -> tuple[str, ...]:
    return tuple(filter(None, uri.partition("://")[2].split("/")))


def _mount(home: str, directory: str) -> Mount:
    uri, path = list(_parts(home)), directory.split("/") if directory else []
    while uri and path and uri[-1] == path[-1]:
        uri.pop()
        path.pop()
    return tuple(uri), "/".join(path)


class Atlas:
    def __init__(self, records: Mapping[str, Mapping[str, Record]], directories: set[str]) -> None:
        self._records, self._directories = records, directories
        self._learnt: dict[str, tuple[Mount, ...]] = {}
        self._votes: Counter[Mount] = Counter(_MIRROR)
        self._roots: dict[tuple[str, ...], list[str]] = {(): [""]}
        self._holders: dict[tuple[str, ...], list[Mount]] = {}  # by host and module
        self._consulted: set[str] = set()  # directories whose existence some answer rests on
        self._hosts: dict[str, set[str]] = {}  # by a host's name: the directories that hold one named like it
        self._emptied: str | None = None  # a publisher's tree in which nothing says what it stands for

    def learn(self, changed: set[str], came_or_went: set[str], published: str | None) -> bool:
        """Whether any earlier answer may have changed. `published` is the top of a publisher's own tree."""
        moved = not self._consulted.isdisjoint(came_or_went)
        for directory in came_or_went:
            parent, name = split(directory)
            if is_host(name):
                parents, moved = self._hosts.setdefault(name, set()), True
                (parents.add if directory in self._directories else parents.discard)(parent)
        for directory in changed:
            records = self._records.get(directory, {})
            homes = {record.home for record in records.values() if record.kind is Kind.MANIFEST and record.home}
            homes = homes or set(sorted({record.home for record in records.values() if record.home})[:1])
            new = tuple(sorted({_mount(home, directory) for home in homes}))
            old = self._learnt.pop(directory, ())
            if new:
                self._learnt[directory] = _MIRROR if new == _MIRROR else new
            for mount in set(new).symmetric_difference(old):
                moved |= self._vote(mount, 1 if mount in new else -1)
        if (emptied := None if self._learnt else published) != self._emptied:
            self._emptied, moved = emptied, True
        if moved:
            self._holders.clear()
            self._consulted.clear()
        return moved

    def _vote(self, mount: Mount, change: int) -> bool:
        self._votes[mount] += change
        roots = self._roots.setdefault(mount[0], [])
        if not self._votes[mount]:
            del self._votes[mount]
            roots.remove(mount[1])
        elif mount[1] not in roots:
            roots.append(mount[1])
            roots.sort()
        else:
            return False
        return True

    def _exists(self, directory: str) -> bool:
        self._consulted.add(directory)
        return directory in self._directories

    def _candidates(self, parts: tuple[str, ...]) -> list[tuple[int, str]]:
        """The directories that may stand for a URI, the broadest mounts first."""
        module = parts[:2]
        if module not in self._holders:
            self._holders[module] = [
                (module[:size], root)
                for size in range(len(module))
                for root in self._roots.get(module[:size], ())
                if self._exists(join(root, "/".join(module[size:])))
            ]
        narrow = [
            (parts[:size], root) for size in range(2, len(parts) + 1) for root in self._roots.get(parts[:size], ())
        ]
        mounts = self._holders[module] + narrow or self._by_names(module)
        return [(len(uri), join(root, "/".join(parts[len(uri) :]))) for uri, root in mounts]

    def _by_names(self, module: tuple[str, ...]) -> list[Mount]:
        """Where no object is left to learn from, the names of directories still show that a module is held."""
        roots = sorted(self._hosts.get(module[0], ())) if module else []
        mounts: list[Mount] = [((), root) for root in roots if self._exists(join(root, "/".join(module)))]
        return mounts or ([] if self._emptied is None else [(module, self._emptied)])

    def locate(self, uri: str) -> list[str]:
        """The paths at which the source would hold this file. None if it does not cover the URI."""
        parts = _parts(uri)
        found = self._candidates(parts[:-1]) if len(parts) > 1 else []
        return [join(directory, parts[-1]) for breadth, directory in found if breadth == found[0][0]]

    def place(self, authority: Authority) -> Place:
        home, _, name = authority.manifest_uri.rpartition("/")
        parts = _parts(home or authority.repository_uri)
        found = self._candidates(parts)
        if len(found) < 2:
            return Place(found[0][1] if found else ABSENT + "/".join(parts))

        def manifest(directory: str) -> Record | None:
            return self._records.get(directory, {}).get(name)

        def merit(directory: str) -> tuple[bool, bool, int, bool]:
            record = manifest(directory)
            if not record or not isinstance(record.body, Listing):
                return bool(record), False, 0, self._exists(directory)
            signed = record.owner == authority.key_id and (not record.proof or record.proof.holds(authority.key))
            is_genuine = signed and all(code != "signature-invalid" for code, _ in record.faults)
            return True, is_genuine, record.body.this_update, True

        # Only the broadest mounts count: a validator would not find a point that was moved aside within its module.
        best = max((directory for breadth, directory in found if breadth == found[0][0]), key=merit)
        others = {directory for _, directory in found if (r := manifest(directory)) and r.owner == authority.key_id}
        return Place(best, tuple(sorted(others - {best})))
