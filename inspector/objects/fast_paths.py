"""Short cuts through the parts of an object that nearly every CA writes the same way.

`der` calls `extensions`, `name` and `attributes`. Each reads an uncommon form with `ber`, and raises ValueError,
LookupError or DecodeError on a flaw, so that `der` gives up on the whole object.
"""

import re
from functools import cache, lru_cache

from inspector.objects import ber, oids, resources
from inspector.objects.ber import DecodeError, Flaw, Reader
from inspector.objects.cms import Signer, read_attributes
from inspector.objects.extensions import Access, Extension, Extensions, collect, decode_extension, read_extension
from inspector.objects.payloads import Prefix, Roa
from inspector.objects.resources import Family
from inspector.objects.x509 import Name, name_from_der

_ID_CE, _ID_PE = bytes.fromhex("0603551d"), bytes.fromhex("06082b060105050701")  # an OID, but for its last octet
_ID_AD = bytes.fromhex("06082b060105050730")  # likewise, of an access method
_CRITICAL = bytes.fromhex("0101ff")
_FAMILY_HEADS = {b"\x04\x02" + afi: (afi, space) for afi, space in resources.BY_AFI.items()}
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


def contents(data: bytes, pos: int, tag: int) -> tuple[int, int]:
    """The bounds of the contents of the value at `pos`, which must have this tag and a length in DER."""
    if data[pos] == tag:
        size = data[pos + 1]
        if size < 0x80:
            return pos + 2, pos + 2 + size
        start, first = pos + size - 0x7E, data[pos + 2]
        if size == 0x82 and first:
            return start, start + (first << 8 | data[pos + 3])
        if size == 0x81 and first >= 0x80:
            return start, start + first
        if size == 0x83 and first:
            return start, start + int.from_bytes(data[pos + 2 : start])
    raise ValueError("another tag or length")


def last_contents(data: bytes, pos: int, tag: int, end: int) -> int:
    """Where the contents start of a value that must reach to `end`."""
    start, found = contents(data, pos, tag)
    if found != end:
        raise ValueError("another end")
    return start


def integer(data: bytes, pos: int) -> tuple[int, int]:
    """One that is not negative, and where it ends."""
    size, first = data[pos + 1], data[pos + 2]
    is_padded = size > 1 and not first and data[pos + 3] < 0x80
    if data[pos] != ber.INTEGER or not 0 < size < 0x80 or first >= 0x80 or is_padded:
        raise ValueError("another integer")
    end = pos + 2 + size
    return int.from_bytes(data[pos + 2 : end]), end


def extensions(data: bytes, pos: int, end: int, flaws: list[Flaw]) -> Extensions:
    """The list of extensions at these bounds. Flaws inside their values join `flaws`."""
    found, pos = [], last_contents(data, pos, ber.SEQUENCE, end)
    while pos < end:
        size = data[pos + 1]
        stop = pos + 2 + size if size < 0x80 else contents(data, pos, ber.SEQUENCE)[1]
        encoded, pos = data[pos:stop], stop
        # Most of a point's extensions are the same bytes in every object.
        if (one := _SEEN.get(encoded)) is None:
            one = _extension(encoded)
            if one.oid not in _UNIQUE and len(encoded) < 512:
                if len(_SEEN) >= _MOST_SEEN:
                    _SEEN.clear()
                _SEEN[encoded] = one
        found.append(one)
    if pos != end:
        raise ValueError("an extension runs past the list")
    return collect(found, data, flaws)


def _extension(encoded: bytes) -> Extension:
    size = len(encoded)
    if size == 31 and encoded.startswith(_SKI_HEAD):
        return Extension(oids.SKI, False, encoded[9:], encoded[11:], ())
    if size < 270 and (form := _signed_object_sia(size)):
        head, value_start = form
        if encoded.startswith(head) and (uri := encoded[len(head) :]).isascii():
            return Extension(oids.SIA, False, encoded[value_start:], ((oids.SIGNED_OBJECT, uri.decode()),), ())
    pos = last_contents(encoded, 0, ber.SEQUENCE, size)
    if encoded.startswith((_ID_CE, _ID_PE), pos):
        oid_end = pos + 2 + encoded[pos + 1]
        is_critical = encoded.startswith(_CRITICAL, oid_end)
        pos, oid = oid_end + 3 if is_critical else oid_end, ber.dotted(encoded[pos + 2 : oid_end])
        if oid and encoded[pos] == ber.OCTET_STRING:
            return _with_value(oid, is_critical, encoded[last_contents(encoded, pos, ber.OCTET_STRING, size) :])
    flaws: list[Flaw] = []
    found = read_extension(Reader(encoded, "certificate", flaws))
    if flaws:
        raise DecodeError(flaws[0])
    return found


def _with_value(oid: str, is_critical: bool, raw: bytes) -> Extension:
    try:
        if oid == oids.IP_RESOURCES:
            return Extension(oid, is_critical, raw, _ip_prefixes(raw), ())
        if oid in (oids.SIA, oids.AIA):
            return Extension(oid, is_critical, raw, _access(raw), ())
    except (ValueError, LookupError):
        pass  # a range, inherit or a flaw
    return decode_extension(oid, is_critical, raw)


def _access(raw: bytes) -> Access:
    found, pos = [], last_contents(raw, 0, ber.SEQUENCE, len(raw))
    while pos < len(raw):
        start, pos = contents(raw, pos, ber.SEQUENCE)
        method = ber.dotted(raw[start + 2 : start + 10])
        if not method or not raw.startswith(_ID_AD, start) or pos > len(raw):
            raise ValueError("another method")
        found.append((method, raw[last_contents(raw, start + 10, ber.URI, pos) : pos].decode("ascii")))
    return tuple(found)


# A ROA's content repeats its certificate's prefixes.
@lru_cache(maxsize=256)
def _prefix(afi: bytes, encoded: bytes) -> tuple[bytes, int, tuple[int, int]]:
    """From a BIT STRING with its header: the address, the length and the bounds."""
    space, unused = resources.BY_AFI[afi], encoded[2]
    length = (len(encoded) - 3) * 8 - unused
    is_bit_string = encoded[0] == ber.BIT_STRING and encoded[1] == len(encoded) - 2
    if not is_bit_string or unused > 7 or not 0 <= length <= space.bits or encoded[-1] & (1 << unused) - 1:
        raise ValueError("no prefix")
    return encoded[3:], length, resources.prefix_bounds(space, encoded[3:], length)


def _ip_prefixes(raw: bytes) -> tuple[Family, ...]:
    """IPAddrBlocks that hold only prefixes."""
    families, pos = [], last_contents(raw, 0, ber.SEQUENCE, len(raw))
    while pos < len(raw):
        pos, end = contents(raw, pos, ber.SEQUENCE)
        afi, space = _FAMILY_HEADS[raw[pos : pos + 4]]
        items, pos = [], last_contents(raw, pos + 4, ber.SEQUENCE, end)
        while pos < end:
            start, pos = pos, pos + 2 + raw[pos + 1]
            items.append((*_prefix(afi, raw[start:pos])[2], False))
        if pos != end:
            raise ValueError("a prefix runs past its family")
        families.append(Family(afi, space, tuple(items)))
    return tuple(families)


def roa(content: bytes) -> Roa | None:
    """None for a content with a version or any flaw."""
    try:
        return _roa(content)
    except (ValueError, LookupError):
        return None


def _roa(raw: bytes) -> Roa:
    asn, pos = integer(raw, last_contents(raw, 0, ber.SEQUENCE, len(raw)))
    pos = last_contents(raw, pos, ber.SEQUENCE, len(raw))
    families: list[tuple[bytes, int]] = []
    prefixes: list[Prefix] = []
    while pos < len(raw):
        pos, end = contents(raw, pos, ber.SEQUENCE)
        afi, before = _FAMILY_HEADS[raw[pos : pos + 4]][0], len(prefixes)
        pos = last_contents(raw, pos + 4, ber.SEQUENCE, end)
        while pos < end:
            start, item_end = contents(raw, pos, ber.SEQUENCE)
            pos, max_length = start + 2 + raw[start + 1], None
            address, length, bounds = _prefix(afi, raw[start:pos])
            if pos < item_end:
                max_length, pos = integer(raw, pos)
            if pos != item_end:
                raise ValueError("more than a prefix and a maxLength")
            prefixes.append(Prefix(afi, address, length, max_length, bounds))
        if pos != end or end > len(raw):
            raise ValueError("a prefix runs past its family")
        families.append((afi, len(prefixes) - before))
    return Roa(complete=True, asn=asn, families=families, prefixes=prefixes)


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
    # Nearly every name is one short common name.
    if 13 <= size < 130 and raw.startswith(_name_head(size)):
        return Name(raw, ((oids.COMMON_NAME, ber.PRINTABLE_STRING, raw[13:].decode("utf-8", "backslashreplace")),))
    return name_from_der(raw)


@lru_cache(maxsize=128)
def _name_head(size: int) -> bytes:
    """The 13 octets before the text: SEQUENCE, SET, SEQUENCE, the OID commonName, PrintableString."""
    return bytes((0x30, size - 2, 0x31, size - 4, 0x30, size - 6, 6, 3, 0x55, 4, 3, ber.PRINTABLE_STRING, size - 13))


def attributes(raw: bytes, signer: Signer) -> None:
    """Fills in what `signer` takes from its signedAttrs."""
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
