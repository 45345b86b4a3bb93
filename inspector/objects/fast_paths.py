"""Short cuts through the parts of an object that nearly every CA writes the same way.

They take DER from `strict`, and raise ValueError or DecodeError to have the tolerant decoders take over.
"""

import re
from functools import cache, lru_cache

from inspector.objects import ber, oids
from inspector.objects.ber import DecodeError, Flaw, Reader
from inspector.objects.cms import Signer, read_attributes
from inspector.objects.extensions import Extension, Extensions, collect, decode_extension, read_extension
from inspector.objects.x509 import Name, name_from_der

_SHORT_EXTENSION = re.compile(rb"\x30[\0-\x7f]\x06.(\x55\x1d.|\x2b.{7})(\x01\x01\xff)?\x04([\0-\x7f])(.*)", re.DOTALL)
_SKI_HEAD = bytes.fromhex("301d0603551d0e04160414")
_SEEN: dict[bytes, Extension] = {}
_MOST_SEEN = 2048
_UNIQUE = (oids.SKI, oids.SIA)  # differ in every certificate
# Content type, signing time and message digest: all that RFC 9589 allows, in the one form that DER gives them.
_PKCS9 = re.escape(bytes.fromhex("06092a864886f70d0109"))
_USUAL_ATTRIBUTES = re.compile(
    rb"\xa0\x6b\x30\x1a%b\x03\x31\x0d\x06\x0b(.{11})\x30\x1c%b\x05\x31\x0f\x17\x0d(.{13})"
    rb"\x30\x2f%b\x04\x31\x22\x04\x20(.{32})" % (_PKCS9, _PKCS9, _PKCS9),
    re.DOTALL,
)
_USUAL_TYPES = (oids.CONTENT_TYPE, 1), (oids.SIGNING_TIME, 1), (oids.MESSAGE_DIGEST, 1)


def _extension(encoded: bytes) -> Extension:
    """Short cuts for those that differ from one certificate to the next."""
    size = len(encoded)
    if size == 31 and encoded.startswith(_SKI_HEAD):
        return Extension(oids.SKI, False, encoded[9:], encoded[11:], ())
    if (
        size < 270
        and (form := _signed_object_sia(size))
        and encoded.startswith(form[0])
        and encoded[len(form[0]) :].isascii()
    ):
        access = ((oids.SIGNED_OBJECT, encoded[len(form[0]) :].decode()),)
        return Extension(oids.SIA, False, encoded[form[1] :], access, ())
    if match := _SHORT_EXTENSION.fullmatch(encoded):
        oid, critical, length, value = match.groups()
        if encoded[3] == len(oid) and length[0] == len(value) and (dotted := ber.dotted(oid)):
            return decode_extension(dotted, bool(critical), value)
    flaws: list[Flaw] = []
    found = read_extension(Reader(encoded, "certificate", flaws))
    if flaws:
        raise DecodeError(flaws[0])
    return found


@cache
def _signed_object_sia(size: int) -> tuple[bytes, int] | None:
    """For an SIA of one signedObject URI and this size: all that precedes the URI, and where the value starts."""

    def wrap(tag: int, contents: bytes) -> bytes:
        size = len(contents)
        return (
            bytes((tag, size) if size < 0x80 else (tag, 0x81, size) if size < 0x100 else (tag, 0x82, 1, size & 0xFF))
            + contents
        )

    for length in range(max(size - 36, 1), size - 29):
        value = wrap(
            ber.SEQUENCE, wrap(ber.SEQUENCE, bytes.fromhex("06082b0601050507300b") + wrap(0x86, bytes(length)))
        )
        whole = wrap(ber.SEQUENCE, bytes.fromhex("06082b0601050507010b") + wrap(ber.OCTET_STRING, value))
        if len(whole) == size:
            return whole[:-length], size - len(value)
    return None


def extensions(raw: bytes, data: bytes, flaws: list[Flaw]) -> Extensions:
    """Most of a point's extensions are the same bytes in every object, so each is looked up before it is read."""
    if raw[0] != ber.SEQUENCE:
        raise ValueError("no list of extensions")
    found, pos, end = [], 2 + (raw[1] & 0x7F if raw[1] & 0x80 else 0), len(raw)
    while pos < end:
        size = raw[pos + 1] if pos + 1 < end else 0xFF
        stop = pos + 2 + size
        if size == 0x81 and pos + 2 < end and raw[pos + 2] > 0x7F:
            size, stop = 0, pos + 3 + raw[pos + 2]
        if size > 0x7F or stop > end:
            stop = Reader(raw, "certificate", [], pos).span(ber.SEQUENCE, "Extension")[1]
        encoded, pos = raw[pos:stop], stop
        if (one := _SEEN.get(encoded)) is None:
            one = _extension(encoded)
            if len(_SEEN) >= _MOST_SEEN:
                _SEEN.clear()
            if one.oid not in _UNIQUE and len(encoded) < 512:
                _SEEN[encoded] = one
        found.append(one)
    return collect(found, data, flaws)


def name(raw: bytes) -> Name:
    size = len(raw)
    # Nearly every name is one short common name.
    if 13 <= size < 130 and raw.startswith(_name_head(size)):
        return Name(raw, ((oids.COMMON_NAME, ber.PRINTABLE_STRING, raw[13:].decode("utf-8", "backslashreplace")),))
    return name_from_der(raw)


@lru_cache(maxsize=128)
def _name_head(size: int) -> bytes:
    return bytes((0x30, size - 2, 0x31, size - 4, 0x30, size - 6, 6, 3, 0x55, 4, 3, ber.PRINTABLE_STRING, size - 13))


def attributes(raw: bytes, signer: Signer) -> None:
    if match := _USUAL_ATTRIBUTES.fullmatch(raw):
        signer.content_type, signer.signing_time = ber.dotted(match[1]), ber.seconds(ber.UTC_TIME, match[2])
        signer.message_digest, signer.attributes = match[3], list(_USUAL_TYPES)
        if signer.content_type and signer.signing_time is not None:
            return
        raise ValueError("an attribute's value")
    flaws: list[Flaw] = []
    read_attributes(Reader(raw, "attributes", flaws).enter("signedAttrs", ber.TAG0), signer)
    if flaws:
        raise DecodeError(flaws[0])
