"""The first reader: well-formed DER through cryptography's decoder. With `ber` alone, decoding takes twice the work.

Each function gives what the tolerant reader would, or None for anything unusual, which that reader then takes.
"""

from functools import lru_cache
from typing import Annotated

from cryptography.hazmat import asn1
from cryptography.hazmat.bindings._rust import ObjectIdentifier  # as in cryptography.x509, which is slow to import

from inspector import limits
from inspector.objects import ber, fast_paths
from inspector.objects.ber import DecodeError, Flaw
from inspector.objects.cms import SignedObject, Signer, as_signed
from inspector.objects.x509 import NULL_PARAMETERS, Algorithm, Certificate, Crl, PublicKey, name_from_der

_Time = asn1.UTCTime | asn1.GeneralizedTime
_REFUSED = (ValueError, OverflowError, DecodeError)


@asn1.sequence
class _Algorithm:
    oid: ObjectIdentifier
    parameters: asn1.Null | None


@asn1.sequence
class _Validity:
    not_before: _Time
    not_after: _Time


@asn1.sequence
class _PublicKey:
    algorithm: _Algorithm
    bits: asn1.BitString


@asn1.sequence
class _TbsCertificate:
    version: Annotated[int, asn1.Explicit(0)]
    serial: int
    algorithm: _Algorithm
    issuer: asn1.TLV
    validity: _Validity
    subject: asn1.TLV
    key: _PublicKey
    extensions: Annotated[asn1.TLV, asn1.Explicit(3)]


@asn1.sequence
class _Revoked:
    serial: int
    date: _Time


@asn1.sequence
class _TbsCertList:
    version: int
    algorithm: _Algorithm
    issuer: asn1.TLV
    this_update: _Time
    next_update: _Time
    revoked: list[_Revoked] | None
    extensions: Annotated[asn1.TLV, asn1.Explicit(0)]


@asn1.sequence
class _Signed:
    tbs: asn1.TLV
    algorithm: _Algorithm
    signature: asn1.BitString


@asn1.sequence
class _Encapsulated:
    content_type: ObjectIdentifier
    content: Annotated[bytes, asn1.Explicit(0)]


@asn1.sequence
class _SignerInfo:
    version: int
    sid: Annotated[bytes, asn1.Implicit(0)]
    digest_algorithm: _Algorithm
    attributes: asn1.TLV
    signature_algorithm: _Algorithm
    signature: bytes


@asn1.sequence
class _Certificates:
    only: _Signed


@asn1.sequence
class _SignedData:
    version: int
    digest_algorithms: asn1.SetOf[_Algorithm]
    encapsulated: _Encapsulated
    certificates: Annotated[_Certificates, asn1.Implicit(0)]
    signers: asn1.SetOf[_SignerInfo]


@asn1.sequence
class _ContentInfo:
    content_type: ObjectIdentifier
    content: Annotated[_SignedData, asn1.Explicit(0)]


@lru_cache(maxsize=256)
def _dotted(oid: ObjectIdentifier) -> str:
    return oid.dotted_string


@lru_cache(maxsize=64)
def _known_algorithm(oid: ObjectIdentifier, absent: bool) -> Algorithm:
    return Algorithm(oid.dotted_string, None if absent else NULL_PARAMETERS)


def _algorithm(value: _Algorithm) -> Algorithm:
    return _known_algorithm(value.oid, value.parameters is None)


def _time(value: _Time) -> tuple[int, int]:
    moment = value.as_datetime()
    if isinstance(value, asn1.UTCTime):
        return int(moment.timestamp()), ber.UTC_TIME
    if moment.microsecond:
        raise ValueError("a fraction of a second")
    return int(moment.timestamp()), ber.GENERALIZED_TIME


def _whole(bits: asn1.BitString) -> bytes:
    if bits.padding_bits():
        raise ValueError("unused bits")
    return bits.as_bytes()


def _bounded(number: int) -> int:
    if number.bit_length() >= limits.INTEGER_OCTETS * 8:
        raise ValueError("a long integer")
    return number


def _certificate(signed: _Signed, data: bytes) -> Certificate:
    tbs = signed.tbs.parse(_TbsCertificate)
    flaws: list[Flaw] = []
    cert = Certificate(extensions=fast_paths.extensions(asn1.encode_der(tbs.extensions), data, flaws), flaws=flaws)
    # Assigned one by one, here and in signed_object: 2% more with keyword arguments.
    cert.version = _bounded(tbs.version)
    cert.serial = _bounded(tbs.serial)
    cert.tbs_algorithm = _algorithm(tbs.algorithm)
    cert.issuer = name_from_der(asn1.encode_der(tbs.issuer))
    cert.not_before, first = _time(tbs.validity.not_before)
    cert.not_after, second = _time(tbs.validity.not_after)
    cert.time_tags = first, second
    cert.subject = fast_paths.name(asn1.encode_der(tbs.subject))
    cert.key = PublicKey(_algorithm(tbs.key.algorithm), _whole(tbs.key.bits))
    cert.tbs = asn1.encode_der(signed.tbs)  # an undecoded TLV of strict DER: the input's own bytes
    cert.algorithm = _algorithm(signed.algorithm)
    cert.signature = _whole(signed.signature)
    cert.complete = True
    return cert


def certificate(data: bytes) -> Certificate | None:
    try:
        return _certificate(asn1.decode_der(_Signed, data), data)
    except _REFUSED:
        return None


def crl(data: bytes) -> Crl | None:
    try:
        signed = asn1.decode_der(_Signed, data)
        tbs = signed.tbs.parse(_TbsCertList)
        (this_update, first), (next_update, second) = _time(tbs.this_update), _time(tbs.next_update)
        flaws: list[Flaw] = []
        return Crl(
            version=_bounded(tbs.version),
            tbs=asn1.encode_der(signed.tbs),
            tbs_algorithm=_algorithm(tbs.algorithm),
            algorithm=_algorithm(signed.algorithm),
            signature=_whole(signed.signature),
            extensions=fast_paths.extensions(asn1.encode_der(tbs.extensions), data, flaws),
            flaws=flaws,
            complete=True,
            issuer=name_from_der(asn1.encode_der(tbs.issuer)),
            this_update=this_update,
            next_update=next_update,
            time_tags=(first, second),
            revoked=[(_bounded(entry.serial), _time(entry.date)[0]) for entry in tbs.revoked or ()],
        )
    except _REFUSED:
        return None


def _signer(info: _SignerInfo) -> Signer:
    attributes = asn1.encode_der(info.attributes)
    signer = Signer()
    signer.version = _bounded(info.version)
    signer.sid = info.sid
    signer.digest_algorithm = _algorithm(info.digest_algorithm)
    signer.signed_bytes = as_signed(attributes)
    signer.signature_algorithm = _algorithm(info.signature_algorithm)
    signer.signature = info.signature
    fast_paths.attributes(attributes, signer)
    return signer


def signed_object(data: bytes) -> SignedObject | None:
    """Without its payload."""
    value = SignedObject()
    try:
        info = asn1.decode_der(_ContentInfo, data)
        signed = info.content
        (signer,) = signed.signers.as_list()
        value.outer_type = _dotted(info.content_type)
        value.version = _bounded(signed.version)
        value.digest_algorithms = tuple(map(_algorithm, signed.digest_algorithms.as_list()))
        value.content_type = _dotted(signed.encapsulated.content_type)
        value.content = signed.encapsulated.content
        value.certificate, value.certificate_count = _certificate(signed.certificates.only, data), 1
        value.signer, value.signer_count = _signer(signer), 1
    except _REFUSED:
        return None
    value.complete = True
    return value
