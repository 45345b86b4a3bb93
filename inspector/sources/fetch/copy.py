"""The directory that a fetch writes. A new copy is built beside the old, and a link is swapped when it is whole.

.rpki-inspector-fetch   marks the directory as ours, and names the URL
current                 a link to the newest copy-N
copy-N/                 host/module/path
copy-N.json             what RRDP needs to go on from there
"""

import fcntl
import json
import os
import re
import shutil
import time
from pathlib import Path
from typing import Any, NamedTuple

from inspector.errors import InputError, reason
from inspector.sources.layouts import FETCH_MARKER

FORMAT = 1


class Bounds(NamedTuple):
    timeout: int  # seconds of silence
    deadline: float  # on the monotonic clock
    size: int  # bytes
    ca_file: str | None = None
    polling: bool = False

    def check(self, size: int) -> None:
        if size > self.size:
            raise ConnectionError(f"the repository is larger than {self.size // 2**20:,} MiB; --max-size raises that")
        if time.monotonic() > self.deadline:
            raise ConnectionError("the fetch took too long; --max-time allows more")


class Copy:
    def __init__(self, directory: str, url: str) -> None:
        self.root, self._url = Path(directory).absolute(), url
        self._link, self._marker = self.root / "current", self.root / FETCH_MARKER

    def __enter__(self) -> "Copy":
        try:
            self.root.mkdir(parents=True, exist_ok=True)
            self._lock = os.open(self.root, os.O_RDONLY)
            try:
                fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                self._claim()
            except BaseException:
                os.close(self._lock)
                raise
        except BlockingIOError:
            raise InputError(f"another fetch is writing to {self.root}") from None
        except OSError as error:
            raise InputError(f"{self.root}: {reason(error)}") from None
        self._sweep()
        return self

    def __exit__(self, *_: object) -> None:
        self._sweep()
        os.close(self._lock)

    def _claim(self) -> None:
        if set(os.listdir(self.root)) - {FETCH_MARKER}:
            try:
                marker = json.loads(self._marker.read_bytes())
                version, url = int(marker["format"]), marker["url"]
            except (OSError, ValueError, KeyError, TypeError):
                raise InputError(f"{self.root} is not empty, and fetch did not make it") from None
            if version > FORMAT:
                raise InputError(f"{self.root} was made by a newer rpki-inspector")
            if url == self._url:
                return
            if self.current:
                raise InputError(f"{self.root} holds a copy of {url}; give another directory")
        self._marker.write_text(json.dumps({"format": FORMAT, "url": self._url}) + "\n")

    @property
    def current(self) -> Path | None:
        name = os.readlink(self._link) if self._link.is_symlink() else ""
        return self.root / name if re.fullmatch(r"copy-\d+", name) and (self.root / name).is_dir() else None

    def notes(self) -> dict[str, Any]:
        try:
            notes = json.loads(self.current.with_suffix(".json").read_bytes()) if self.current else {}
        except (OSError, ValueError):
            return {}  # which only means taking the snapshot again
        return notes if isinstance(notes, dict) else {}

    def _sweep(self) -> None:
        """Removes earlier and unfinished copies."""
        kept = self.current.name if self.current else ""
        for path in self.root.iterdir():
            if re.fullmatch(r"copy-\d+(\.json|\.link)?", path.name) and path.name not in (kept, f"{kept}.json"):
                if path.is_dir() and not path.is_symlink():
                    shutil.rmtree(path, ignore_errors=True)
                else:
                    path.unlink()

    def begin(self) -> Path:
        self._sweep()
        draft = self.root / f"copy-{int(self.current.name[5:]) + 1 if self.current else 1}"
        draft.mkdir()
        return draft

    def finish(self, draft: Path, notes: dict[str, Any]) -> None:
        had_copy = self.current is not None
        draft.with_suffix(".json").write_text(json.dumps(notes) + "\n")
        draft.with_suffix(".link").symlink_to(draft.name)
        draft.with_suffix(".link").replace(self._link)
        if had_copy:
            time.sleep(0.3)  # a watcher sees the swap before it sees the old copy go
