"""The pool holds the files against the hashes in the cache, and starts on that before the source is listed.

This only saves time. A directory that has no answer here is compared with the cache in its batches, as any other is.
"""

from collections.abc import Mapping, Sequence
from functools import partial

from inspector.scan.pool import Pool

_BYTES_AT_ONCE = 40_000  # of stored names and hashes, which is about 500 files


class Comparison:
    def __init__(self, pool: Pool, root: str, stored_hashes: Mapping[str, Sequence[bytes]]) -> None:
        self._awaited = {directory: len(pieces) for directory, pieces in stored_hashes.items()}
        self._differing: dict[str, list[str]] = {directory: [] for directory in stored_hashes}
        tasks: list[list[tuple[str, bytes]]] = []
        size = _BYTES_AT_ONCE
        for directory, pieces in stored_hashes.items():
            for piece in pieces:
                if size >= _BYTES_AT_ONCE:
                    tasks.append([])
                    size = 0
                tasks[-1].append((directory, piece))
                size += len(piece)
        for task in tasks:
            pool.start_comparing(root, task, partial(self._answered, [directory for directory, _ in task]))

    def _answered(self, directories: list[str], differing: list[list[str]] | None) -> None:
        for number, directory in enumerate(directories):
            if differing is None:  # the process died
                self.forget(directory)
            elif directory in self._awaited:
                self._awaited[directory] -= 1
                self._differing[directory] += differing[number]

    def covers(self, directory: str) -> bool:
        return directory in self._awaited

    def take(self, directory: str) -> list[str] | None:
        """The names in the cache whose files are gone or have other bytes. None until all of them are known."""
        if self._awaited.get(directory) != 0:
            return None
        del self._awaited[directory]
        return self._differing.pop(directory)

    def forget(self, directory: str) -> None:
        """For when its files may have changed since they were read."""
        self._awaited.pop(directory, None)
        self._differing.pop(directory, None)
