"""The walk down the tree, as a worklist: a directory is judged when its files or the claims on it have changed."""

import heapq
import time
from collections import Counter

from inspector.engine.anchors import Anchor
from inspector.engine.atlas import ABSENT, Atlas, Place
from inspector.engine.folder import judge_absent, judge_folder
from inspector.engine.instance import Conditions
from inspector.engine.inventory import Inventory
from inspector.engine.model import Claim, Folder
from inspector.engine.tally import Tally
from inspector.sources.trees import join, split

GIVEN = ABSENT * 2  # the folder of what was given with --ta and --tal
_MOST_ROUNDS = 200  # for one directory in one update; only certificates made to chase each other get near it
_LAST = 1000  # the depth of a directory that nothing has claimed
_ClaimKey = tuple[bool, str]  # whether the certificate was given, and its path


def _key(origin: str, claim: Claim) -> _ClaimKey:
    return origin == GIVEN, claim.path


class Walk:
    def __init__(self, inventory: Inventory, atlas: Atlas) -> None:
        self.tally = Tally()
        self.to_remember: set[str] = set()
        self._inventory, self._atlas = inventory, atlas
        self._anchors: dict[str, Anchor] = {}
        self._claims: dict[_ClaimKey, tuple[Claim, Place]] = {}
        self._incoming: dict[str, dict[_ClaimKey, None]] = {}
        self._by_name: dict[str, list[_ClaimKey]] = {}  # by the name of the manifest
        self._dirty: set[str] = set()
        self._queue: list[tuple[int, str]] = []  # parents before children
        self._waiting: set[str] = set()  # dirty, but best judged once more is known
        self._rounds: Counter[str] = Counter()

    @property
    def busy(self) -> bool:
        return bool(self._dirty)

    @property
    def has_work(self) -> bool:
        return bool(self._queue)

    def mark(self, directory: str, depth: int = 0) -> None:
        if directory not in self._dirty or directory in self._waiting:
            self._dirty.add(directory)
            self._waiting.discard(directory)
            heapq.heappush(self._queue, (depth, directory))

    def mark_changed(self, directories: set[str]) -> None:
        self._rounds.clear()
        for directory in directories:
            self.mark(directory, self._depth(directory))

    def _depth(self, directory: str) -> int:
        return min((len(self._claims[key][0].lineage) + 1 for key in self._incoming.get(directory, ())), default=0)

    def set_anchors(self, anchors: dict[str, Anchor], given: Folder) -> None:
        for path, _ in anchors.items() ^ self._anchors.items():
            self.mark(split(path)[0])
        self._anchors = anchors
        if given != self.tally.folders.get(GIVEN):
            self._store(GIVEN, given)

    def relocate(self, manifest_names: set[str] | None) -> None:
        """Places again the claims on manifests of these names, or all claims."""
        names = self._by_name if manifest_names is None else manifest_names
        for key in [key for name in names for key in self._by_name.get(name, ())]:
            claim, place = self._claims[key]
            if self._atlas.place(claim.authority) != place:
                self._withdraw(key)
                self._lodge(key, claim)

    def _lodge(self, key: _ClaimKey, claim: Claim) -> None:
        place = self._atlas.place(claim.authority)
        self._claims[key] = claim, place
        self._by_name.setdefault(split(claim.authority.manifest_uri)[1], []).append(key)
        for directory in (place.directory, *place.copies):
            self._incoming.setdefault(directory, {})[key] = None
            self.mark(directory, len(claim.lineage) + 1)

    def _withdraw(self, key: _ClaimKey) -> None:
        claim, place = self._claims.pop(key)
        name = split(claim.authority.manifest_uri)[1]
        self._by_name[name].remove(key)
        if not self._by_name[name]:
            del self._by_name[name]
        for directory in (place.directory, *place.copies):
            del self._incoming[directory][key]
            if not self._incoming[directory]:
                del self._incoming[directory]
            self.mark(directory, len(claim.lineage) + 1)

    def _store(self, directory: str, folder: Folder | None) -> None:
        before = self.tally.folders.get(directory)
        self.tally.replace(directory, folder)
        if folder and folder.accepted:
            self.to_remember.add(directory)
        old, new = before.claims if before else (), folder.claims if folder else ()
        if old == new:
            return
        wanted = {_key(directory, claim): claim for claim in new}
        for claim in old:
            key = _key(directory, claim)
            now = wanted.pop(key, None)
            if now and now.authority is claim.authority:  # the same certificate, so the same place
                place = self._claims[key][1]
                self._claims[key] = now, place
                for target in (place.directory, *place.copies) if now != claim else ():
                    self.mark(target, len(now.lineage) + 1)
                continue
            self._withdraw(key)
            if now:
                wanted[key] = now
        for key, claim in wanted.items():
            self._lodge(key, claim)

    def work(self, conditions: Conditions, deadline: float) -> None:
        """Judges until nothing more can be judged, or the monotonic clock passes `deadline`."""
        while self._queue or (self._waiting and not self._inventory.busy):
            if not self._queue:
                self._queue = sorted((self._depth(directory) or _LAST, directory) for directory in self._waiting)
                self._waiting = set()
            depth, directory = heapq.heappop(self._queue)
            if directory not in self._dirty:
                continue
            if self._inventory.is_pending(directory) or not (depth == _LAST or self._is_ripe(directory)):
                self._waiting.add(directory)
                continue
            self._judge(directory, conditions)
            if time.monotonic() >= deadline:
                return

    def _is_ripe(self, directory: str) -> bool:
        """Whether a verdict now is likely to stand. An early one would be corrected, but shown and done twice."""
        inventory = self._inventory
        if directory in self._incoming:
            return directory in inventory.records or not inventory.busy  # where it lies may yet be learnt
        if directory in self.tally.folders or any(split(path)[0] == directory for path in self._anchors):
            return True
        manifests = [join(directory, name) for name in inventory.records.get(directory, ()) if name.endswith(".mft")]
        if inventory.busy and (self._anchors or self._claims):
            return not manifests
        return not any(map(inventory.has_certificate_for, manifests))

    def _judge(self, directory: str, conditions: Conditions) -> None:
        self._dirty.discard(directory)
        self._waiting.discard(directory)
        self._rounds[directory] += 1
        if self._rounds[directory] > _MOST_ROUNDS:
            return
        inventory = self._inventory
        placed = [self._claims[key] for key in self._incoming.get(directory, ())]
        claims = [claim for claim, place in placed if place.directory == directory]
        records, unlistable = inventory.records.get(directory, {}), inventory.unlistable.get(directory, "")
        folder = None
        if directory.startswith(ABSENT):
            folder = judge_absent(directory[1:], claims, conditions) if claims else None
        elif claims or records or unlistable:
            copies = [(claim, place.directory) for claim, place in placed if place.directory != directory]
            before = self.tally.folders.get(directory)
            folder = judge_folder(directory, records, conditions, claims, copies, self._anchors, unlistable, before)
        self._store(directory, folder)
