"""The file of `--cache`: one block for each directory, with its records and its verdict, then an index.

The file is only ever replaced whole, so a run that has it open is not disturbed by another. Whatever is wrong with it
counts as a miss.
"""

import hashlib
import io
import os
import pickle
import stat
import struct
import sys
import tempfile
import zlib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import cryptography

from inspector.scan.packing import pack, unpack
from inspector.scan.record import Record

_MAGIC = b"rpki-inspector cache\n"
_TRAILER = struct.Struct(">QQI32s")  # the index's offset, size and checksum, and the fingerprint


class Verdict(NamedTuple):
    """validation/verdict_cache.py gives these their meaning."""

    inputs: tuple[Any, ...]
    packed: tuple[Any, ...]


class NotACache(OSError):
    """The path holds something else, which is left alone."""


class Block(NamedTuple):
    offset: int
    size: int
    checksum: int


class _PlainUnpickler(pickle.Unpickler):
    """Gives only numbers, texts and containers. With no class or function to name, a file cannot run code."""

    def find_class(self, module: str, name: str) -> NoReturn:
        raise pickle.UnpicklingError(f"{module}.{name} has no place in a cache")


@cache
def fingerprint() -> bytes:
    """Of all that makes a record or a verdict, so that no other release's are taken, whatever its version says."""
    package = Path(__file__).parents[1]
    found = hashlib.sha256(f"{sys.version} {cryptography.__version__}".encode())
    for folder in (package, package / "objects", package / "checks", package / "scan", package / "validation"):
        for path in sorted(folder.glob("*.*")):
            if path.is_file():
                found.update(path.read_bytes())
    return found.digest()


class CacheFile:
    def __init__(self, path: str) -> None:
        self.path = os.path.realpath(path)
        self._descriptor: int | None = None
        self._blocks: dict[str, Block] = {}
        with suppress(Exception):  # unpickling can raise nearly anything
            self._open()

    def _open(self) -> None:
        self._descriptor = _open_own(self.path)
        status = os.fstat(self._descriptor)
        if status.st_uid not in (0, os.geteuid()) or status.st_mode & (stat.S_IWGRP | stat.S_IWOTH):
            return  # whoever can write it can say that any file is valid
        trailer = os.pread(self._descriptor, _TRAILER.size, status.st_size - _TRAILER.size)
        offset, size, checksum, written_by = _TRAILER.unpack(trailer)
        if written_by == fingerprint() and offset + size + _TRAILER.size == status.st_size:
            index = _loads(self._read(Block(offset, size, checksum)))
            self._blocks = {directory: Block._make(block) for directory, block in index.items()}

    def close(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
        self._descriptor, self._blocks = None, {}

    @property
    def directories(self) -> Iterable[str]:
        return self._blocks.keys()

    def load(self, directory: str) -> tuple[dict[str, Record], Verdict | None]:
        if directory in self._blocks:
            with suppress(Exception):
                records, verdict = _loads(self._read(self._blocks[directory]))
                return {name: unpack(fields) for name, fields in records.items()}, verdict and Verdict(*verdict)
        return {}, None

    def _read(self, block: Block) -> bytes:
        assert self._descriptor is not None
        data = os.pread(self._descriptor, block.size, block.offset)
        if zlib.crc32(data) != block.checksum:
            raise ValueError("a damaged block")
        return data

    def replace(
        self, records: Mapping[str, Mapping[str, Record]], changed: set[str], verdicts: Mapping[str, Verdict]
    ) -> None:
        """The blocks of the directories that have not changed are copied. Raises OSError."""
        with suppress(FileNotFoundError):
            os.close(_open_own(self.path))
        folder, name = os.path.split(self.path)
        descriptor, scratch = tempfile.mkstemp(prefix=f".{name[:100]}.", dir=folder)
        try:
            with open(descriptor, "wb", closefd=False) as file:
                file.write(_MAGIC)
                blocks = {
                    directory: _append(
                        file, self._block(directory, files, directory in changed, verdicts.get(directory))
                    )
                    for directory, files in records.items()
                }
                index = _append(file, pickle.dumps({directory: tuple(block) for directory, block in blocks.items()}))
                file.write(_TRAILER.pack(*index, fingerprint()))
            os.replace(scratch, self.path)
        except BaseException:
            os.close(descriptor)
            with suppress(OSError):
                os.unlink(scratch)
            raise
        self.close()
        self._descriptor, self._blocks = descriptor, blocks

    def _block(self, directory: str, files: Mapping[str, Record], has_changed: bool, verdict: Verdict | None) -> bytes:
        if not (has_changed or verdict) and directory in self._blocks:
            with suppress(OSError, ValueError):
                return self._read(self._blocks[directory])
        records = {name: pack(record) for name, record in files.items() if record.digest}
        return pickle.dumps((records, verdict and tuple(verdict)))


def _open_own(path: str) -> int:
    """Opens a cache, or an empty or cut one. Raises NotACache for all else, and OSError."""
    if not stat.S_ISREG(os.stat(path).st_mode):
        raise NotACache("it is not a plain file")
    descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
    if not _MAGIC.startswith(os.read(descriptor, len(_MAGIC))):
        os.close(descriptor)
        raise NotACache("it does not begin as a cache does; if it is a damaged one, delete it")
    return descriptor


def _append(file: io.BufferedWriter, data: bytes) -> Block:
    offset = file.tell()
    return Block(offset, file.write(data), zlib.crc32(data))


def _loads(data: bytes) -> Any:
    return _PlainUnpickler(io.BytesIO(data)).load()
