"""From bytes to an object of whatever type they hold."""

import base64
import binascii
import re
from enum import StrEnum

from inspector.objects import ber, der, oids
from inspector.objects.ber import DecodeError, Flaw, Reader
from inspector.objects.cms import SignedObject, read_signed_object
from inspector.objects.payloads import read_payload
from inspector.objects.x509 import Certificate, Crl, Request, read_signed
from inspector.text import from_saved

Object = Certificate | Crl | Request | SignedObject


class Kind(StrEnum):
    CERTIFICATE = "certificate"
    CRL = "crl"
    REQUEST = "request"
    MANIFEST = "manifest"
    ROA = "roa"
    ASPA = "aspa"
    GHOSTBUSTERS = "ghostbusters"
    CHECKLIST = "checklist"
    PREFIX_LIST = "prefix-list"
    TAK = "tak"
    ANCHOR_OBJECT = "anchor-object"
    SIGNED_OBJECT = "signed-object"  # of a content type that we do not know
    OTHER = "other"


BY_SUFFIX = {
    ".cer": Kind.CERTIFICATE,
    ".crl": Kind.CRL,
    ".mft": Kind.MANIFEST,
    ".man": Kind.MANIFEST,
    ".roa": Kind.ROA,
    ".asa": Kind.ASPA,
    ".gbr": Kind.GHOSTBUSTERS,
    ".sig": Kind.CHECKLIST,
    ".spl": Kind.PREFIX_LIST,
    ".tak": Kind.TAK,
    ".rta": Kind.ANCHOR_OBJECT,
}
BY_CONTENT_TYPE = {
    oids.MANIFEST: Kind.MANIFEST,
    oids.ROA: Kind.ROA,
    oids.ASPA: Kind.ASPA,
    oids.GHOSTBUSTERS: Kind.GHOSTBUSTERS,
    oids.CHECKLIST: Kind.CHECKLIST,
    oids.PREFIX_LIST: Kind.PREFIX_LIST,
    oids.TAK: Kind.TAK,
    oids.TRUST_ANCHOR: Kind.ANCHOR_OBJECT,
}


def kind_by_name(name: str) -> Kind:
    return BY_SUFFIX.get(name[-4:], Kind.OTHER)


def kind_of(value: Object) -> Kind:
    if isinstance(value, SignedObject):
        return BY_CONTENT_TYPE.get(value.content_type, Kind.SIGNED_OBJECT)
    return Kind.CERTIFICATE if isinstance(value, Certificate) else Kind.CRL if isinstance(value, Crl) else Kind.REQUEST


def _sniff(data: bytes) -> Kind:
    """Tells the outer structure by the first tags."""
    try:
        outer = Reader(data, "", []).enter("")
        if outer.peek() == ber.OID:
            return Kind.SIGNED_OBJECT
        tbs = outer.enter("")
        if tbs.peek() == ber.TAG0:
            return Kind.CERTIFICATE
        if tbs.peek() == ber.INTEGER:
            tbs.raw("")
        if tbs.enter("").peek() != ber.OID:
            return Kind.REQUEST
        tbs.raw("")
    except DecodeError:
        return Kind.OTHER
    return Kind.CRL if tbs.peek() in (ber.UTC_TIME, ber.GENERALIZED_TIME) else Kind.CERTIFICATE


def _with_payload(value: SignedObject, data: bytes) -> SignedObject:
    if value.content is None:
        return value
    if value.content_type == oids.TRUST_ANCHOR:
        value.payload = decode_certificate(value.content)
    else:
        value.payload = read_payload(value.content_type, value.content)
    if value.payload and value.payload.flaws:
        value.payload.flaws = ber.rebased(value.payload.flaws, value.content, data)
    return value


def decode_certificate(data: bytes) -> Certificate:
    cert = der.certificate(data)
    if cert is None:
        read_signed(Reader(data, "certificate", []), cert := Certificate())
    return cert


def decode_tolerantly(data: bytes, expected: Kind = Kind.OTHER) -> Object | None:
    """Reads as much as can be read. `expected` decides only where the bytes do not say what they are."""
    kind = _sniff(data)
    if kind is Kind.OTHER:
        kind = expected
    if kind is Kind.OTHER:
        return None
    if kind in (Kind.CERTIFICATE, Kind.CRL, Kind.REQUEST):
        value = Certificate() if kind is Kind.CERTIFICATE else Crl() if kind is Kind.CRL else Request()
        read_signed(Reader(data, kind.value, []), value)
        return value
    return _with_payload(read_signed_object(data), data)


def decode(data: bytes, expected: Kind = Kind.OTHER) -> Object | None:
    """Never raises. None if the bytes are no object and nothing says that they should be."""
    value: Object | None
    if expected is Kind.CERTIFICATE:
        value = der.certificate(data)
    elif expected is Kind.CRL:
        value = der.crl(data)
    elif value := der.signed_object(data):
        return _with_payload(value, data)
    return value or decode_tolerantly(data, expected)


def flaws_of(value: Object) -> list[Flaw]:
    if not isinstance(value, SignedObject):
        return value.flaws
    return [flaw for part in (value, value.certificate, value.payload) if part for flaw in part.flaws]


def _from_base64(text: str) -> bytes | None:
    digits = re.sub(r"(?m)^[ \t]*#.*$|[\s=]+?", "", text)
    try:
        return base64.b64decode(digits + "=" * (-len(digits) % 4), validate=True)
    except (binascii.Error, ValueError):
        return None


def is_binary(data: bytes) -> bool:
    """Whether it starts with a long SEQUENCE, as every object does and no text."""
    return data[:1] == b"\x30" and data[1:2] >= b"\x80"


def pem_blocks(data: bytes) -> list[bytes | None]:
    """None stands for a block that is not base64."""
    blocks = [] if is_binary(data) else from_saved(data).split("-----BEGIN")[1:]
    return [_from_base64(block.partition("-----")[2].partition("-----END")[0]) for block in blocks]


def from_text(data: bytes) -> list[bytes]:
    """The objects in PEM or bare base64, however it was wrapped and saved. Empty if `data` is neither."""
    found = [] if is_binary(data) else pem_blocks(data) or [_from_base64(from_saved(data))]
    return [one for one in found if one and one[:1] == b"\x30"]
