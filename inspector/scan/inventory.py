"""The record of every file in the source, kept in step with it by examining only what may have changed."""

import time
from collections import deque
from collections.abc import Iterable
from itertools import compress
from typing import TYPE_CHECKING

from inspector.checks.subject import SELF_SIGNED
from inspector.objects.decode import Kind
from inspector.objects.x509 import PublicKey
from inspector.scan.batch import Batch, Item, Outcome, Part, digest_of, run_batch
from inspector.scan.record import Record
from inspector.sources.routinator.cache import RoutinatorCache
from inspector.sources.routinator.members import Member
from inspector.sources.source import Change, Progress, Source, quietly
from inspector.sources.trees import Unreadable, join, split, within

if TYPE_CHECKING:
    from inspector.scan.cache import RecordCache
    from inspector.scan.pool import Pool

_BATCH_FILES = 128
_BATCH_BYTES = 4 * 2**20
POOL_FROM = 400  # files; fewer are done before a pool would have started
_IN_PLACE = 32  # a change this small overtakes whatever is queued


def _tail(manifest: str) -> str:
    return "/".join(manifest.rsplit("/", 2)[-2:])


class Inventory:
    def __init__(
        self, source: Source, jobs: int, anchor_digests: frozenset[bytes], cache: "RecordCache | None" = None
    ) -> None:
        self.source, self.cache = source, cache
        self.records: dict[str, dict[str, Record]] = {}
        self.directories: set[str] = set()
        self.unlistable: dict[str, str] = {}
        self.anchor_candidates: dict[str, Record] = {}  # by path: self-signed, or given with --ta
        self.pool: Pool | None = None
        self.done = self.total = 0
        # What the engine has yet to hear of.
        self.changed: set[str] = set()
        self.came_or_went: set[str] = set()
        self.changed_manifests: set[str] = set()
        self.anchors_changed = True
        self._jobs = jobs
        self._anchor_digests = anchor_digests
        self._keys: dict[str, dict[bytes, PublicKey]] = {}  # by the last two parts of a manifest's URI
        self._todo: dict[str, dict[str, bool]] = {}  # directory, name, whether it may be there
        self._peeked: dict[tuple[str, str], Record | None] = {}  # until any file may have changed
        self._order: deque[str] = deque()
        self._touched: set[str] = set()  # changed, with more of their files still to come
        self._taken: dict[str, set[str]] = {}  # out of `_todo`, and not yet answered
        self._parts: deque[tuple[str, list[tuple[str, bool]], dict[bytes, PublicKey]]] = deque()

    def is_pending(self, directory: str) -> bool:
        return directory in self._todo or directory in self._taken

    @property
    def busy(self) -> bool:
        return bool(self._todo or self._taken)

    def has_certificate_for(self, manifest_path: str) -> bool:
        return _tail(manifest_path) in self._keys

    def look_at(self, change: Change, progress: Progress) -> None:
        self._peeked.clear()
        directory, name = split(change.path)
        if change.extent == "file" and directory in self.directories:
            self._want(directory, {name: True})
            if change.path not in self.directories:
                return
        elif change.extent == "file":
            change = Change(directory, "tree")
        start, deep = change.path, change.extent != "directory"
        while start not in self.source.layout.tops and start and split(start)[0] not in self.directories:
            start, deep = split(start)[0], True
        parent, name = split(start)
        if name in self.records.get(parent, ()):
            self._want(parent, {name: True})  # a directory may have taken a file's name
        is_known = start in self.directories or not start
        gone = {found for found in self.directories if within(found, start)} if deep and is_known else {start}
        listings = []
        for directory, names in self.source.walk(start, deep):
            gone.discard(directory)
            self._set_directory(directory, True, names if isinstance(names, str) else "")
            listings.append((directory, [] if isinstance(names, str) else names))
            if not len(listings) % 256:
                progress("listing directories", len(listings), 0)
        for directory in gone & self.directories:
            self._set_directory(directory, False, "")
            listings.append((directory, []))
        # Certificates first, and small parents before large ones, so that keys are known before they are needed.
        listings.sort(key=lambda found: (0, len(found[1])) if any(n.endswith(".cer") for n in found[1]) else (1, 0))
        for directory, names in listings:
            known = (*self.records.get(directory, ()), *self._taken.get(directory, ()), *self._todo.get(directory, ()))
            self._want(directory, dict.fromkeys(known, False) | dict.fromkeys(names, True))

    def _set_directory(self, directory: str, exists: bool, problem: str) -> None:
        if exists != (directory in self.directories):
            if exists:
                self.directories.add(directory)
            else:
                self.directories.discard(directory)
            self.came_or_went.add(directory)
        if self.unlistable.pop(directory, "") != problem:
            self.changed.add(directory)
        if problem:
            self.unlistable[directory] = problem

    def _want(self, directory: str, names: dict[str, bool]) -> None:
        if not names:
            return
        if not self.busy:
            self.done = self.total = 0
        if directory not in self._todo:
            self._todo[directory] = {}
            self._order.append(directory)
        wanted = self._todo[directory]
        self.total -= len(wanted)
        wanted.update(names)
        self.total += len(wanted)

    def overtake(self, directories: set[str]) -> None:
        """Examines a small change at once, ahead of a long queue."""
        small = [one for one in directories if one not in self._taken and 0 < len(self._todo.get(one, ())) <= _IN_PLACE]
        for directory in small[:_IN_PLACE]:
            self._take(directory)
            self._run(Batch(self.source.tree.root, [self._part(*self._parts.pop())]))

    def queued(self) -> dict[str, tuple[str, ...]]:
        """The names of the files that are listed and not yet taken up, by directory."""
        found = ((directory, tuple(compress(names, names.values()))) for directory, names in self._todo.items())
        return {directory: names for directory, names in found if names}

    def prefer(self, directories: list[str]) -> None:
        """Moves these to the head of the queue, in this order."""
        for directory in directories:
            self.overtake({directory})
            if directory in self._todo and directory not in self._taken:
                self._take(directory)
        ranks = {directory: rank for rank, directory in enumerate(directories)}
        self._parts = deque(sorted(self._parts, key=lambda part: ranks.get(part[0], len(ranks))))

    def peek(self, directory: str, name: str) -> Record | None:
        """One file's record out of turn. One that is still to be examined stays out of `records`."""
        if known := self.records.get(directory, {}).get(name):
            return known
        if (directory, name) not in self._peeked:
            self._peeked[directory, name] = self._examine_out_of_turn(directory, name)
        return self._peeked[directory, name]

    def _examine_out_of_turn(self, directory: str, name: str) -> Record | None:
        part = Part(directory, {}, [self._item(directory, name, None)])
        for _, record in run_batch(Batch(self.source.tree.root, [part]))[0]:
            if isinstance(record, Record):
                self._note_key(record)
                return record
        return None

    def digests(self, directory: str, names: Iterable[str]) -> dict[str, bytes]:
        """The files' hashes out of turn, without examining them."""
        root, known = self.source.tree.root, self.records.get(directory, {})
        return {
            name: known[name].digest if name in known else digest_of(root, self._item(directory, name, None))
            for name in names
        }

    def work(self, deadline: float) -> None:
        """Examines files until none are left or the monotonic clock passes `deadline`."""
        if self.pool is None and self._jobs > 1 and self.total - self.done >= POOL_FROM:
            self.start_pool()
        while self.busy:
            if self.pool and self.pool.pids:
                while self.pool.has_room() and (batch := self._next_batch()):
                    self.pool.submit(batch)
                for batch, outcomes in self.pool.collect(max(deadline - time.monotonic(), 0)):
                    self._store(batch, outcomes)
            elif batch := self._next_batch():
                self._run(batch)
            if time.monotonic() >= deadline:
                return

    def start_pool(self) -> None:
        from inspector.scan.pool import Pool  # late: a small tree needs no pool, and starts sooner without it

        try:
            self.pool = Pool(self._jobs)
        except OSError:
            self._jobs = 1  # slower, and just as right

    def close(self) -> None:
        if self.pool:
            self.pool.close()
        if self.cache:
            self.cache.close()

    def _take(self, directory: str) -> None:
        # By name, so that records lie in memory as they are judged. Manifests and CRLs take longest, and go first.
        names = sorted(self._todo.pop(directory).items())
        names.sort(key=lambda item: not item[0].endswith((".mft", ".crl")))
        self._taken[directory] = {name for name, _ in names}
        keys = {}
        for name, _ in names:
            if not name.endswith((".mft", ".crl")):
                break
            keys.update(self._keys.get(_tail(join(directory, name)), {}))
        for start in range(0, len(names), _BATCH_FILES):
            self._parts.append((directory, names[start : start + _BATCH_FILES], keys))

    def _next_batch(self) -> Batch | None:
        parts: list[Part] = []
        files = size = 0
        waiting = len(self._order)
        while files < _BATCH_FILES and size < _BATCH_BYTES and (self._parts or waiting):
            if self._parts:
                parts.append(self._part(*self._parts.popleft()))
                files += len(parts[-1].items)
                size += sum(len(item.data) for item in parts[-1].items if item.data)
                continue
            waiting -= 1
            directory = self._order.popleft()
            if directory in self._taken and directory in self._todo:
                self._order.append(directory)  # one look at a time, so that answers cannot cross
            elif directory in self._todo:
                self._take(directory)
        return Batch(self.source.tree.root, parts) if parts else None

    def _part(self, directory: str, names: list[tuple[str, bool]], keys: dict[bytes, PublicKey]) -> Part:
        records, recalled = self.records.get(directory, {}), self.cache.recall(directory) if self.cache else {}
        items = [
            self._item(directory, name, records.get(name) or recalled.get(name)) if may_exist else Item(name)
            for name, may_exist in names
        ]
        return Part(directory, keys, items)

    def _item(self, directory: str, name: str, known: Record | None) -> Item:
        digest = known.digest if known else b""
        if isinstance(self.source, RoutinatorCache):
            found = self.source.locate(directory, name)
            return Item(name, digest, member=found) if isinstance(found, Member) else Item(name, digest, found)
        tree, path = self.source.tree, self.source.real_path(join(directory, name))
        if tree.root:
            return Item(name, digest, path)
        try:
            return Item(name, digest, data=tree.read(path))  # another process could not reach it
        except FileNotFoundError:
            return Item(name)
        except Unreadable as error:
            return Item(name, fault=(error.code, str(error)))

    def _run(self, batch: Batch) -> None:
        self._store(batch, run_batch(batch))

    def _store(self, batch: Batch, outcomes: list[list[Outcome]]) -> None:
        outdated: dict[str, Member] = {}
        for (directory, _, items), changed in zip(batch.parts, outcomes, strict=True):
            records = self.records.setdefault(directory, {})
            for name, record in self.cache.complete(directory, items, changed) if self.cache else changed:
                if isinstance(record, Member):
                    outdated[directory] = record
                    continue
                old = records.pop(name, None)
                if record:
                    records[name] = record
                if old != record:
                    self._touched.add(directory)
                    if (old and old.kind is not Kind.ROA) or (record and record.kind is not Kind.ROA):
                        self._index(join(directory, name), old, record)
            if not records:
                del self.records[directory]
            self.done += len(items)
            taken = self._taken[directory]
            taken.difference_update([item.name for item in items])
            if not taken:
                del self._taken[directory]
                if directory in self._touched:
                    self._touched.remove(directory)
                    self.changed.add(directory)
        if outdated and isinstance(self.source, RoutinatorCache):
            for directory, member in outdated.items():
                self.look_at(self.source.catch_up(directory, member), quietly)

    def _index(self, path: str, old: Record | None, new: Record | None) -> None:
        if Kind.MANIFEST in (old and old.kind, new and new.kind):
            self.changed_manifests.add(split(path)[1])
        if self.anchor_candidates.pop(path, None):
            self.anchors_changed = True
        if old and old.ca_cert:
            self._keys.pop(_tail(old.ca_cert.manifest_uri), None)
        if new:
            self._note_key(new)
        if new and new.kind is Kind.CERTIFICATE and (new.role in SELF_SIGNED or new.digest in self._anchor_digests):
            self.anchor_candidates[path] = new
            self.anchors_changed = True

    def _note_key(self, record: Record) -> None:
        if ca_cert := record.ca_cert:
            keys = self._keys.setdefault(_tail(ca_cert.manifest_uri), {})
            if len(keys) < 8:  # only a hint, so strangers cannot make it large
                keys[ca_cert.key_id] = ca_cert.key
