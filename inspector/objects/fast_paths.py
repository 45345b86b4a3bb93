"""Short cuts through the parts of an object that nearly every CA writes the same way.

`der` calls `extensions`, `name` and `attributes`. Each reads an uncommon form with `ber`, and raises ValueError or
DecodeError on a flaw, so that `der` gives up on the whole object.
"""

import re
from functools import cache, lru_cache

from inspector.objects import ber, oids
from inspector.objects.ber import DecodeError, Flaw, Reader
from inspector.objects.cms import Signer, read_attributes
from inspector.objects.extensions import Extension, Extensions, collect, decode_extension, read_extension
from inspector.objects.x509 import Name, name_from_der

# An extension of the id-ce or id-pe arc, with short lengths: its OID, critical, and its value's length and value.
_SHORT_EXTENSION = re.compile(rb"\x30[\0-\x7f]\x06.(\x55\x1d.|\x2b.{7})(\x01\x01\xff)?\x04([\0-\x7f])(.*)", re.DOTALL)
_SKI_HEAD = bytes.fromhex("301d0603551d0e04160414")  # all that precedes the 20 octets of the key identifier
_SIA_OID, _SIGNED_OBJECT_OID = bytes.fromhex("06082b0601050507010b"), bytes.fromhex("06082b0601050507300b")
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


def extensions(raw: bytes, data: bytes, flaws: list[Flaw]) -> Extensions:
    """`raw` is the list of extensions, somewhere in `data`. Flaws inside their values join `flaws`."""
    if raw[0] != ber.SEQUENCE:
        raise ValueError("no list of extensions")
    length_octets = raw[1] & 0x7F if raw[1] & 0x80 else 0
    found, pos, end = [], 2 + length_octets, len(raw)
    while pos < end:
        # Lengths below 256 are stepped over without a Reader: 12% more without this.
        if pos + 2 < end and (size := raw[pos + 1]) < 0x80:
            stop = pos + 2 + size
        elif pos + 2 < end and raw[pos + 1] == 0x81 and raw[pos + 2] >= 0x80:
            stop = pos + 3 + raw[pos + 2]
        else:
            stop = None
        if stop is None or stop > end:
            _, stop = Reader(raw, "certificate", [], pos).span(ber.SEQUENCE, "Extension")
        encoded, pos = raw[pos:stop], stop
        # Most of a point's extensions are the same bytes in every object: 39% more without this.
        if (one := _SEEN.get(encoded)) is None:
            one = _extension(encoded)
            if len(_SEEN) >= _MOST_SEEN:
                _SEEN.clear()
            if one.oid not in _UNIQUE and len(encoded) < 512:
                _SEEN[encoded] = one
        found.append(one)
    return collect(found, data, flaws)


def _extension(encoded: bytes) -> Extension:
    size = len(encoded)
    # A subject key identifier: 2.5% more without this.
    if size == 31 and encoded.startswith(_SKI_HEAD):
        return Extension(oids.SKI, False, encoded[9:], encoded[11:], ())
    # An EE certificate's SIA: 6% more without this.
    if size < 270 and (form := _signed_object_sia(size)):
        head, value_start = form
        if encoded.startswith(head) and (uri := encoded[len(head) :]).isascii():
            return Extension(oids.SIA, False, encoded[value_start:], ((oids.SIGNED_OBJECT, uri.decode()),), ())
    # Any other short one, such as the resources: 3% more without this.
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
    for length in range(max(size - 36, 1), size - 29):  # 30 to 36 octets precede the URI
        value = _wrap(ber.SEQUENCE, _wrap(ber.SEQUENCE, _SIGNED_OBJECT_OID + _wrap(ber.URI, bytes(length))))
        whole = _wrap(ber.SEQUENCE, _SIA_OID + _wrap(ber.OCTET_STRING, value))
        if len(whole) == size:
            return whole[:-length], size - len(value)
    return None


def _wrap(tag: int, contents: bytes) -> bytes:
    size = len(contents)
    if size < 0x80:
        return bytes((tag, size)) + contents
    length = size.to_bytes((size.bit_length() + 7) // 8)
    return bytes((tag, 0x80 | len(length))) + length + contents


def name(raw: bytes) -> Name:
    size = len(raw)
    # Nearly every name is one short common name: 5% more without this.
    if 13 <= size < 130 and raw.startswith(_name_head(size)):
        return Name(raw, ((oids.COMMON_NAME, ber.PRINTABLE_STRING, raw[13:].decode("utf-8", "backslashreplace")),))
    return name_from_der(raw)


@lru_cache(maxsize=128)
def _name_head(size: int) -> bytes:
    """The 13 octets before the text: SEQUENCE, SET, SEQUENCE, the OID commonName, PrintableString."""
    return bytes((0x30, size - 2, 0x31, size - 4, 0x30, size - 6, 6, 3, 0x55, 4, 3, ber.PRINTABLE_STRING, size - 13))


def attributes(raw: bytes, signer: Signer) -> None:
    """Fills in what `signer` takes from its signedAttrs."""
    # The three attributes of RFC 9589: 11% more without this.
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
