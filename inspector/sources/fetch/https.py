"""Fetching over RRDP (RFC 8182 3.4), on one origin (RFC 9674), noticing rewritten deltas (RFC 9697)."""

import os
import shutil
import ssl
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from email.utils import parsedate
from hashlib import sha256
from pathlib import Path

import httpx

from inspector import __version__, limits
from inspector.errors import InputError, reason
from inspector.objects.decode import from_text
from inspector.sources.fetch.copy import Bounds, Copy
from inspector.sources.rrdp_xml import Document, Element, Notification, disagreements, origin, read_notification
from inspector.sources.source import Progress
from inspector.sources.streams import CHUNK
from inspector.sources.trust import read_given
from inspector.text import count, shorten

_MOST_REDIRECTS = 5
_MOST_DELTAS = 500  # past this the snapshot is quicker
_GZIP = zlib.MAX_WBITS | 16


class _NotModified(Exception):
    pass


def _strong_date(headers: httpx.Headers) -> str:
    """Dates count whole seconds, so that of a file just written may also be that of its next version."""
    modified, now = (parsedate(headers.get(name)) for name in ("last-modified", "date"))
    is_strong = modified and now and modified[:6] < now[:6] and headers["last-modified"].isascii()
    return headers["last-modified"] if is_strong else ""


def _is_untrusted(error: BaseException | None) -> bool:
    """Whether the server's certificate was refused. httpx wraps that error twice."""
    while error is not None and not isinstance(error, ssl.SSLCertVerificationError):
        error = error.__context__
    return error is not None


class _Server:
    def __init__(self, url: str, client: httpx.Client, bounds: Bounds, progress: Progress) -> None:
        self._origin, self._client, self._bounds, self._progress = origin(url), client, bounds, progress
        self._size = 0
        self.modified = ""  # the last answer's Last-Modified, if a later change is sure to alter it

    def check_origin(self, url: str) -> None:
        if self._origin is None or origin(url) != self._origin or httpx.URL(url).userinfo:
            raise ConnectionError(f"refused: {shorten(url, 200)} is not on the notification file's origin (RFC 9674)")

    @contextmanager
    def document(self, url: str, since: str = "") -> Iterator[Document]:
        try:
            for _ in range(_MOST_REDIRECTS + 1):
                self.check_origin(url)
                with self._client.stream("GET", url, headers={"If-Modified-Since": since} if since else {}) as response:
                    if since and response.status_code == 304:
                        raise _NotModified
                    if response.next_request:
                        url = str(response.next_request.url)
                        continue
                    if response.status_code != 200:
                        raise ConnectionError(f"{url}: HTTP status {response.status_code}")
                    self.modified = _strong_date(response.headers)
                    yield Document(self._chunks(response))
                    return
            raise ConnectionError(f"{url}: more than {_MOST_REDIRECTS} redirects")
        except (httpx.HTTPError, httpx.InvalidURL, InputError, zlib.error, UnicodeError) as error:
            hint = "; --ca-file names a private CA" if _is_untrusted(error) else ""
            raise ConnectionError(f"{shorten(url, 200)}: {reason(error)}{hint}") from None

    def _chunks(self, response: httpx.Response) -> Iterator[bytes]:
        """Unpacked here, a bounded piece at a time, as httpx would expand a bomb whole."""
        unpacker = zlib.decompressobj(_GZIP) if response.headers.get("content-encoding", "").lower() == "gzip" else None
        length = response.headers.get("content-length", "")
        for data in response.iter_raw():
            self._progress(
                f"fetching {response.url.path.rpartition('/')[2]}",
                response.num_bytes_downloaded,
                int(length) if length.isdecimal() else 0,
            )
            while data:
                piece = unpacker.decompress(data, CHUNK) if unpacker else data
                data = unpacker.unconsumed_tail if unpacker else b""
                self._size += len(piece)
                self._bounds.check(self._size)
                if piece:
                    yield piece
        if unpacker and (rest := unpacker.flush()):
            yield rest


def _apply(server: _Server, named: Element, session: str, draft: Path) -> int:
    elements = 0
    with server.document(named.uri) as document:
        if document.kind != named.name:
            raise InputError(f"it is a {document.kind} file, and not a {named.name}")
        for element in document:
            _apply_element(element, draft, named.name == "snapshot")
            elements += 1
        for _, message in disagreements(document, named, session):
            raise InputError(message)
    return elements


def _apply_element(element: Element, draft: Path, is_snapshot: bool) -> None:
    data, uri = element.content(), shorten(element.uri, 200)
    if not element.path() or data is None or len(data) > limits.OBJECT_BYTES:
        raise InputError(f"wanted a plain rsync URI and base64 of a bounded size, found otherwise at {uri}")
    target = draft / element.path()
    try:
        found = sha256(target.read_bytes()).hexdigest() if target.exists() else ""
        if is_snapshot and found and found != sha256(data).hexdigest():
            raise InputError(f"{uri} is given twice with different bytes")
        if not is_snapshot and (found != element.hash or (element.name == "withdraw" and not found)):
            raise InputError(f"{uri}: the delta expects {element.hash or 'no file'}, and meets {found or 'no file'}")
        target.unlink(missing_ok=True)  # the earlier copy shares the inode
        if element.name == "publish":
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_bytes(data)
    except OSError as error:
        raise InputError(f"{uri} cannot be stored: {reason(error)}") from None


def _usable_deltas(notification: Notification, copy: Copy, warn: Callable[[str], None]) -> list[Element] | None:
    """None if only the snapshot will do."""
    notes = copy.notes()
    serial, seen = notes.get("serial"), notes.get("deltas")
    if notes.get("session") != notification.session or not isinstance(serial, int) or not isinstance(seen, dict):
        return None
    if notification.serial < serial:
        raise ConnectionError(f"the server's serial went back from {serial} to {notification.serial}")
    for delta in notification.deltas:
        if seen.get(str(delta.serial), delta.hash) != delta.hash:
            warn(f"delta {delta.serial} has changed since it was published (RFC 9697); taking the snapshot")
            return None
    needed = [delta for delta in notification.deltas if delta.serial > serial]
    is_whole = len(needed) == notification.serial - serial <= _MOST_DELTAS
    return needed if is_whole and all(delta.serial == serial + n for n, delta in enumerate(needed, 1)) else None


def fetch_rrdp(url: str, copy: Copy, bounds: Bounds, progress: Progress, warn: Callable[[str], None]) -> str:
    trusted = read_given(bounds.ca_file) if bounds.ca_file else None
    if trusted == b"":  # which ssl would take for the system's
        raise InputError(f"{bounds.ca_file} is empty")
    try:
        context = ssl.create_default_context(cadata=trusted and b"".join(from_text(trusted) or [trusted]))
    except OSError as error:
        raise InputError(f"{bounds.ca_file}: {reason(error)}") from None
    headers = {"User-Agent": f"rpki-inspector/{__version__}", "Accept-Encoding": "gzip"}
    # trust_env is off, since a proxy would be another host.
    with httpx.Client(verify=context, timeout=bounds.timeout, headers=headers, trust_env=False) as client:
        server = _Server(url, client, bounds, progress)
        try:  # RFC 8182 3.4.4 asks this of whoever polls
            with server.document(url, str(copy.notes().get("modified", "")) if bounds.polling else "") as document:
                notification = read_notification(document)
                for element in (notification.snapshot, *notification.deltas):
                    server.check_origin(element.uri)
        except _NotModified:
            return f"unchanged at serial {copy.notes().get('serial')}"
        session, serial, snapshot, deltas = notification
        hashes = {str(delta.serial): delta.hash for delta in deltas}
        notes = {"session": session, "serial": serial, "deltas": hashes, "modified": server.modified}
        needed = _usable_deltas(notification, copy, warn)
        if needed == []:
            return f"unchanged at serial {serial}"
        if needed and (earlier := copy.current):
            shutil.copytree(earlier, draft := copy.begin(), symlinks=True, copy_function=os.link, dirs_exist_ok=True)
            try:
                changes = sum(_apply(server, delta, session, draft) for delta in needed)
            except ConnectionError as error:
                warn(f"{error}; taking the snapshot")
            else:
                copy.finish(draft, notes)
                return f"applied {count(len(needed), 'delta')} with {count(changes, 'change')}, up to serial {serial}"
        files = _apply(server, snapshot, session, draft := copy.begin())
        copy.finish(draft, notes)
        return f"fetched the snapshot of serial {serial}: {count(files, 'file')}"
