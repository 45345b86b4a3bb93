"""The first reader: certificates, CRLs and signed objects in DER, with the algorithms of RFC 7935.

Each function gives what the tolerant reader would, or None for anything unusual, which that reader then takes. The
parts that the profile fixes are matched as they are written, which is quicker than a general DER decoder.
"""

import re

from inspector import limits
from inspector.objects import ber, fast_paths, oids
from inspector.objects.ber import DecodeError, Flaw
from inspector.objects.cms import SignedObject, Signer, as_signed
from inspector.objects.fast_paths import contents, integer, last_contents
from inspector.objects.x509 import (
    NULL_PARAMETERS,
    SHA256_WITH_RSA,
    Algorithm,
    Certificate,
    Crl,
    PublicKey,
    name_from_der,
)

_UNUSUAL = (ValueError, LookupError, DecodeError)

_RSA = Algorithm(oids.RSA, NULL_PARAMETERS)
_SHA256_WITH_RSA_DER = bytes.fromhex("300d06092a864886f70d01010b0500")
_ALGORITHMS = {
    _SHA256_WITH_RSA_DER: SHA256_WITH_RSA,
    bytes.fromhex("300d06092a864886f70d0101010500"): _RSA,
    bytes.fromhex("300b06092a864886f70d01010b"): Algorithm(oids.SHA256_WITH_RSA),
    bytes.fromhex("300b06092a864886f70d010101"): Algorithm(oids.RSA),
    bytes.fromhex("300b0609608648016503040201"): Algorithm(oids.SHA256),
    bytes.fromhex("300d06096086480165030402010500"): Algorithm(oids.SHA256, NULL_PARAMETERS),
}

_CERTIFICATE_V3, _CRL_V2 = bytes.fromhex("a003020102"), bytes.fromhex("020101")
_KEY_HEAD, _KEY_SIZE = bytes.fromhex("30820122300d06092a864886f70d01010105000382010f00"), 270
_SIGNATURE_HEAD, _SIGNATURE_SIZE = _SHA256_WITH_RSA_DER + bytes.fromhex("0382010100"), 256

# Each group is a length or a field. RFC 6488 section 2 gives the order.
_ALGORITHM = rb"(\x30\x0b.{11}|\x30\x0d.{13})"
_WRAPPER_HEAD = re.compile(
    rb"\x30\x82(..)\x06\x09\x2a\x86\x48\x86\xf7\x0d\x01\x07\x02"  # ContentInfo of the type signedData
    rb"\xa0\x82(..)\x30\x82(..)\x02\x01\x03"  # SignedData, version 3
    rb"\x31(.)" + _ALGORITHM,
    re.DOTALL,
)
_SIGNER_INFOS = re.compile(
    rb"\x31\x82(..)\x30\x82(..)\x02\x01\x03\x80\x14(.{20})"  # one SignerInfo, version 3, with a key identifier
    + _ALGORITHM
    + rb"(\xa0\x6b.{107}|\xa0\x4d.{77})"  # signedAttrs, with or without the signing time
    + _ALGORITHM
    + rb"\x04\x82\x01\x00(.{256})",
    re.DOTALL,
)


def _after(data: bytes, pos: int, wanted: bytes) -> int:
    if not data.startswith(wanted, pos):
        raise ValueError("another form")
    return pos + len(wanted)


def _time(data: bytes, pos: int) -> tuple[int, int, int]:
    """Unix seconds, the tag, and where the value ends."""
    tag, end = data[pos], pos + 2 + data[pos + 1]
    moment = ber.seconds(tag, data[pos + 2 : end])
    if moment is None or tag not in (ber.UTC_TIME, ber.GENERALIZED_TIME):
        raise ValueError("no time")
    return moment, tag, end


def _signed_parts(data: bytes, start: int, end: int) -> tuple[bytes, int, int, bytes]:
    """Of the certificate or CRL at these bounds: the signed part, the bounds of its contents, and the signature."""
    tbs_start = last_contents(data, start, ber.SEQUENCE, end)
    pos, tbs_end = contents(data, tbs_start, ber.SEQUENCE)
    if _after(data, tbs_end, _SIGNATURE_HEAD) + _SIGNATURE_SIZE != end:
        raise ValueError("another signature")
    return data[tbs_start:tbs_end], pos, tbs_end, data[end - _SIGNATURE_SIZE : end]


def _certificate(data: bytes, start: int, end: int) -> Certificate:
    tbs, pos, tbs_end, signature = _signed_parts(data, start, end)
    serial, pos = integer(data, _after(data, pos, _CERTIFICATE_V3))
    issuer_start = _after(data, pos, _SHA256_WITH_RSA_DER)
    _, issuer_end = contents(data, issuer_start, ber.SEQUENCE)
    pos, validity_end = contents(data, issuer_end, ber.SEQUENCE)
    not_before, first_tag, pos = _time(data, pos)
    not_after, second_tag, pos = _time(data, pos)
    if pos != validity_end:
        raise ValueError("more than two times")
    _, subject_end = contents(data, pos, ber.SEQUENCE)
    key_start = _after(data, subject_end, _KEY_HEAD)
    pos = last_contents(data, key_start + _KEY_SIZE, ber.TAG3, tbs_end)
    flaws: list[Flaw] = []
    return Certificate(
        version=2,
        tbs=tbs,
        tbs_algorithm=SHA256_WITH_RSA,
        algorithm=SHA256_WITH_RSA,
        signature=signature,
        extensions=fast_paths.extensions(data, pos, tbs_end, flaws),
        flaws=flaws,
        complete=True,
        serial=serial,
        issuer=name_from_der(data[issuer_start:issuer_end]),
        subject=fast_paths.name(data[validity_end:subject_end]),
        not_before=not_before,
        not_after=not_after,
        time_tags=(first_tag, second_tag),
        key=PublicKey(_RSA, data[key_start : key_start + _KEY_SIZE]),
    )


def certificate(data: bytes) -> Certificate | None:
    try:
        return _certificate(data, 0, len(data))
    except _UNUSUAL:
        return None


def _revoked(data: bytes, pos: int, end: int) -> list[tuple[int, int]]:
    revoked = []
    while pos < end:
        pos, entry_end = contents(data, pos, ber.SEQUENCE)
        serial, pos = integer(data, pos)
        date, _, pos = _time(data, pos)
        if pos != entry_end or pos > end:
            raise ValueError("an entry with extensions")
        revoked.append((serial, date))
    return revoked


def _crl(data: bytes) -> Crl:
    tbs, pos, tbs_end, signature = _signed_parts(data, 0, len(data))
    issuer_start = _after(data, pos, _CRL_V2 + _SHA256_WITH_RSA_DER)
    _, issuer_end = contents(data, issuer_start, ber.SEQUENCE)
    this_update, first_tag, pos = _time(data, issuer_end)
    next_update, second_tag, pos = _time(data, pos)
    revoked = []
    if data[pos] == ber.SEQUENCE:
        start, pos = contents(data, pos, ber.SEQUENCE)
        revoked = _revoked(data, start, pos)
    flaws: list[Flaw] = []
    return Crl(
        version=1,
        tbs=tbs,
        tbs_algorithm=SHA256_WITH_RSA,
        algorithm=SHA256_WITH_RSA,
        signature=signature,
        extensions=fast_paths.extensions(data, last_contents(data, pos, ber.TAG0, tbs_end), tbs_end, flaws),
        flaws=flaws,
        complete=True,
        issuer=name_from_der(data[issuer_start:issuer_end]),
        this_update=this_update,
        next_update=next_update,
        time_tags=(first_tag, second_tag),
        revoked=revoked,
    )


def crl(data: bytes) -> Crl | None:
    try:
        return _crl(data)
    except _UNUSUAL:
        return None


def _signer(data: bytes, pos: int) -> Signer:
    if not (match := _SIGNER_INFOS.fullmatch(data, pos)):
        raise ValueError("another signer")
    set_size, size, sid, digest_algorithm, attributes, signature_algorithm, signature = match.groups()
    if int.from_bytes(set_size) != len(data) - pos - 4 or int.from_bytes(size) != len(data) - pos - 8:
        raise ValueError("a wrong length")
    signer = Signer(
        version=3,
        sid=sid,
        digest_algorithm=_ALGORITHMS[digest_algorithm],
        signed_bytes=as_signed(attributes),
        signature_algorithm=_ALGORITHMS[signature_algorithm],
        signature=signature,
    )
    fast_paths.attributes(attributes, signer)
    return signer


def _signed_object(data: bytes) -> SignedObject:
    if not (head := _WRAPPER_HEAD.match(data)):
        raise ValueError("another wrapper")
    whole, explicit, signed_data, digests_size, digest_algorithm = head.groups()
    sizes = int.from_bytes(whole) + 4, int.from_bytes(explicit) + 19, int.from_bytes(signed_data) + 23
    if sizes != (len(data),) * 3 or digests_size[0] != len(digest_algorithm):
        raise ValueError("a wrong length")
    pos, content_end = contents(data, head.end(), ber.SEQUENCE)
    pos, oid_end = contents(data, pos, ber.OID)
    if oid_end - pos > limits.OID_OCTETS or not (content_type := ber.dotted(data[pos:oid_end])):
        raise ValueError("no content type")
    pos = last_contents(data, last_contents(data, oid_end, ber.TAG0, content_end), ber.OCTET_STRING, content_end)
    certificate_start, certificate_end = contents(data, content_end, ber.TAG0)
    return SignedObject(
        outer_type=oids.SIGNED_DATA,
        version=3,
        digest_algorithms=(_ALGORITHMS[digest_algorithm],),
        content_type=content_type,
        content=data[pos:content_end],
        certificate=_certificate(data, certificate_start, certificate_end),
        certificate_count=1,
        signer=_signer(data, certificate_end),
        signer_count=1,
        complete=True,
    )


def signed_object(data: bytes) -> SignedObject | None:
    """Without its payload. One of more than 64 kB is left to the other reader, as its wrapper is little of the work."""
    try:
        return _signed_object(data)
    except _UNUSUAL:
        return None
