"""RRDP's three kinds of file (RFC 8182 3.5), parsed as a stream."""

import binascii
import re
from collections.abc import Iterable, Iterator
from hashlib import sha256
from typing import NamedTuple, NoReturn
from urllib.parse import urlsplit
from xml.parsers import expat

from inspector import limits
from inspector.errors import InputError
from inspector.sources.trees import is_plain
from inspector.text import shorten

NAMESPACE = "http://www.ripe.net/rpki/rrdp"
_MOST_TEXT = limits.OBJECT_BYTES * 3 // 2  # base64 takes a third more, and white space some
_CHILDREN = {"notification": ("snapshot", "delta"), "snapshot": ("publish",), "delta": ("publish", "withdraw")}


class Element(NamedTuple):
    name: str
    uri: str
    hash: str  # in lower case; empty if not given
    serial: int
    text: str | None  # None if it is past the limit for an object

    def path(self) -> str:
        """host/module/path of a plain rsync URI, or nothing."""
        path = self.uri[8:] if self.uri[:8].lower() == "rsync://" else ""
        return path if is_plain(path) and path.count("/") >= 2 else ""

    def content(self) -> bytes | None:
        try:
            return None if self.text is None else binascii.a2b_base64("".join(self.text.split()), strict_mode=True)
        except ValueError:
            return None


def _serial(attributes: dict[str, str]) -> int:
    text = attributes.get("serial", "")
    if not re.fullmatch("[0-9]{1,100}", text):
        raise InputError(f"wanted a serial number, found {shorten(text, 40)!r}")
    return int(text)


class Document:
    """The root element is read at once, and the children as they are asked for. Raises InputError."""

    def __init__(self, chunks: Iterable[bytes]) -> None:
        self.kind = self.session = ""
        self.serial = 0
        self._chunks = iter(chunks)
        self._hash = sha256()
        self._ready: list[Element] = []
        self._open: tuple[str, dict[str, str]] | None = None
        self._text: list[str] = []
        self._size = self._fed = self._count = 0
        self._done = False
        self._parser = parser = expat.ParserCreate(namespace_separator=" ")
        parser.buffer_text, parser.buffer_size = True, 2**16
        parser.StartDoctypeDeclHandler = parser.EntityDeclHandler = self._refuse
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._characters
        while not self.kind:
            self._feed()

    def __iter__(self) -> Iterator[Element]:
        while self._ready or not self._done:
            ready, self._ready = self._ready, []
            yield from ready
            if not self._done:
                self._feed()

    def hash(self) -> str:
        """Of the whole file, once all its elements have been taken."""
        return self._hash.hexdigest()

    def _feed(self) -> None:
        chunk = next(self._chunks, b"")
        self._hash.update(chunk)
        self._done = not chunk
        try:
            self._parser.Parse(chunk, self._done)
        except (expat.ExpatError, LookupError, ValueError) as error:
            raise InputError(f"wanted well-formed XML, found: {error}") from None
        self._fed += len(chunk)
        # expat keeps an unfinished tag or comment in memory.
        if self._fed - max(self._parser.CurrentByteIndex, 0) > limits.XML_TAG_BYTES:
            raise InputError(f"refused: an XML tag or comment is longer than {limits.XML_TAG_BYTES:,} bytes")

    def _refuse(self, name: str, *_: object) -> NoReturn:
        if name.lower() == "html":
            raise InputError("wanted an RRDP file, found an HTML page")
        raise InputError("refused: RRDP has no use for a DTD or entities")

    def _allowed_here(self) -> tuple[str, ...]:
        if not self.kind:
            return tuple(_CHILDREN)
        return () if self._open else _CHILDREN[self.kind]

    def _start(self, qualified: str, attributes: dict[str, str]) -> None:
        namespace, _, name = qualified.rpartition(" ")
        wanted = self._allowed_here()
        if name not in wanted or namespace != NAMESPACE:
            found = shorten(f"<{name}> in the namespace {namespace!r}", 120)
            raise InputError(f"wanted RRDP's {' or '.join(wanted) or 'base64 text'}, found {found}")
        if self.kind:
            self._open, self._text, self._size = (name, attributes), [], 0
            self._count += 1
            if self._count > limits.MEMBERS:
                raise InputError(f"refused: more than {limits.MEMBERS:,} elements")
            return
        if attributes.get("version") != "1":
            raise InputError(f"wanted RRDP version 1, found {shorten(attributes.get('version', 'none'), 20)}")
        self.session = attributes.get("session_id", "").lower()
        if not re.fullmatch("[-0-9a-f]{1,64}", self.session):
            raise InputError(f"wanted a UUID as session_id, found {shorten(self.session, 60)!r}")
        self.kind, self.serial = name, _serial(attributes)

    def _characters(self, text: str) -> None:
        self._size += len(text)
        if self._open and self._size <= _MOST_TEXT:
            self._text.append(text)

    def _end(self, _: str) -> None:
        if self._open:
            name, attributes = self._open
            text = "".join(self._text) if self._size <= _MOST_TEXT else None
            serial = _serial(attributes) if name == "delta" else 0
            self._ready.append(
                Element(
                    name=name,
                    uri=attributes.get("uri", ""),
                    hash=attributes.get("hash", "").lower(),
                    serial=serial,
                    text=text,
                )
            )
            self._open, self._text = None, []


class Notification(NamedTuple):
    session: str
    serial: int
    snapshot: Element
    deltas: list[Element]  # by serial

    def has_gap(self) -> bool:
        wanted = range(self.serial - len(self.deltas) + 1, self.serial + 1)
        return [delta.serial for delta in self.deltas] != list(wanted)


def read_notification(document: Document) -> Notification:
    if document.kind != "notification":
        raise InputError(f"wanted a notification file, found a {document.kind}")
    elements = [element._replace(text="") for element in document]
    snapshots = [element._replace(serial=document.serial) for element in elements if element.name == "snapshot"]
    if len(snapshots) != 1:
        raise InputError(f"wanted one snapshot in the notification file, found {len(snapshots)}")
    deltas = sorted((element for element in elements if element.name == "delta"), key=lambda delta: delta.serial)
    return Notification(document.session, document.serial, snapshots[0], deltas)


def disagreements(document: Document, named: Element, session: str) -> Iterator[tuple[str, str]]:
    """How a snapshot or delta, read to its end, differs from what the notification file says of it."""
    if document.hash() != named.hash:
        yield "rrdp-hash-mismatch", f"wanted the hash {named.hash[:64]}, found {document.hash()}"
    if document.session != session:
        yield "rrdp-session-mismatch", f"wanted the session {session}, found {document.session}"
    if document.serial != named.serial:
        yield "rrdp-serial-mismatch", f"wanted the serial {named.serial}, found {document.serial}"


def origin(uri: str) -> tuple[str, str, int] | None:
    """Scheme, host and port, as RFC 9674 compares them."""
    try:
        parts = urlsplit(uri)
        return parts.scheme, parts.hostname or "", parts.port or {"http": 80, "https": 443}.get(parts.scheme, 0)
    except ValueError:
        return None
