"""Which paths of a source may have changed. Events are only hints: the engine looks for itself."""

import errno
import os
import stat
import threading
import time
from dataclasses import dataclass

from inspector.errors import reason
from inspector.live.inotify import TreeWatch
from inspector.live.polling import TreePoll
from inspector.sources.trees import join, within

_GRACE = 0.3  # seconds that a root may be away, as in Krill's two renames, before it counts as gone
_LIMITS = {errno.ENOSPC: "fs.inotify.max_user_watches", errno.EMFILE: "fs.inotify.max_user_instances"}


def _identity(path: str) -> tuple[object, ...] | None:
    try:
        status = os.stat(path)
    except OSError:
        return None
    if stat.S_ISDIR(status.st_mode):
        return True, status.st_dev, status.st_ino, os.path.realpath(path)
    return False, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


@dataclass
class _Root:
    path: str
    identity: tuple[object, ...] | None = None
    watch: TreeWatch | TreePoll | None = None
    away_since: float | None = None

    def unwatch(self) -> None:
        if self.watch:
            self.watch.close()
        self.watch = None


class Watcher:
    def __init__(self, wake: threading.Event, poll: bool = False) -> None:
        self.polling = poll
        self.notice = ""  # why it fell back to polling
        self._wake = wake
        self._lock = threading.Lock()
        self._paths: set[str] = set()
        self._roots: dict[str, _Root] = {}

    def hint(self, path: str) -> None:
        with self._lock:
            self._paths.add(path)
        self._wake.set()

    def take(self) -> set[str]:
        with self._lock:
            paths, self._paths = self._paths, set()
        return paths

    def follow(self, roots: dict[str, str]) -> None:
        """Called often: watchdog says nothing when a root is renamed, replaced or is a swapped link."""
        for prefix in self._roots.keys() - roots.keys():
            self._roots.pop(prefix).unwatch()
        for prefix, path in roots.items():
            root = self._roots.setdefault(prefix, _Root(path))
            identity = _identity(path)
            if identity is None and root.identity is not None:
                root.away_since = root.away_since or time.monotonic()
                if time.monotonic() - root.away_since < _GRACE:
                    continue
            root.away_since = None
            is_wrong_kind = self.polling and isinstance(root.watch, TreeWatch)
            if identity != root.identity or is_wrong_kind or (root.watch and not root.watch.alive):
                root.unwatch()
                root.identity = identity
                if identity and identity[0]:
                    self._watch(prefix, root, str(identity[-1]))
                self.hint(prefix)

    @property
    def in_swap(self) -> bool:
        return any(root.away_since for root in self._roots.values())

    def _watch(self, prefix: str, root: _Root, real: str) -> None:
        def changed(path: str) -> None:
            if within(path, real.rstrip("/")):
                self.hint(join(prefix, path[len(real) :].strip("/")))

        if not self.polling:
            try:
                root.watch = TreeWatch(real, changed, lambda: self._fall_back(OSError(errno.ENOSPC, "")))
                return
            except (FileNotFoundError, NotADirectoryError):
                root.identity = ()  # it went while being walked: try again
                return
            except OSError as error:
                self._fall_back(error)
        root.watch = TreePoll(real, changed)

    def _fall_back(self, error: OSError) -> None:
        setting = _LIMITS.get(error.errno or 0)
        cause = f"The system's watch limit is reached: raise {setting} with sysctl." if setting else None
        self.notice = f"{cause or f'File events cannot be had: {reason(error)}.'} Polling in their place."
        self.polling = True
        self._wake.set()

    def close(self) -> None:
        self.follow({})
