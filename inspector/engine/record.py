"""What one file says, and its faults, boiled down to a record that no clock or profile can change.

All decoding and nearly all signature checking happens here, once for each version of a file, in any process.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from hashlib import sha256
from operator import add
from typing import NamedTuple, TypeVar

from inspector.checks import Fault, signatures
from inspector.checks.certificate import AUTHORITIES, SELF_SIGNED, Role
from inspector.checks.objects import Subject, check_form, check_signed, subject_of
from inspector.objects import oids, vrp
from inspector.objects.cms import SignedObject
from inspector.objects.decode import Kind, Object, decode, kind_by_name, kind_of
from inspector.objects.describe import summary
from inspector.objects.extensions import rsync_uri
from inspector.objects.payloads import Manifest, Roa
from inspector.objects.resources import Ranges, merged
from inspector.objects.vrp import Vrp
from inspector.objects.x509 import Certificate, Crl, PublicKey

NEVER, ALWAYS = 2**62, -(2**62)
_T = TypeVar("_T")


class Proof:
    """A signature that is still to be held against an issuer's key."""

    __slots__ = ("_holds", "_tried", "digest", "signature")

    def __init__(self, digest: bytes, signature: bytes) -> None:
        self.digest, self.signature = digest, signature
        self._tried: PublicKey | None = None
        self._holds = False

    def holds(self, key: PublicKey) -> bool:
        if key != self._tried:
            self._tried = key
            self._holds = signatures.verifies(signatures.load_issuer_key(key), self.digest, self.signature)
        return self._holds


class Authority(NamedTuple):
    """A certificate that has a publication point: a CA's, or a multi-use EE's."""

    role: Role
    key: PublicKey
    key_id: bytes
    subject: bytes  # the Name as encoded
    repository_uri: str
    manifest_uri: str
    resources: Ranges
    inherit: int
    not_before: int
    not_after: int


class Listing(NamedTuple):
    number: int
    this_update: int
    next_update: int
    entries: dict[str, bytes]  # an empty hash is one that cannot be compared
    uris: tuple[str, ...] = ()  # its own, if its EE certificate gives several (RFC 9981)


class Revocations(NamedTuple):
    number: int
    dates: dict[int, int]  # by serial number
    latest: int


class Record(NamedTuple):
    kind: Kind
    digest: bytes  # empty if the file could not be read
    size: int  # not kept for a sound object
    faults: tuple[Fault, ...]
    owner: bytes = b""  # the key whose point it belongs at: its issuer's, or for a multi-use EE its signer's
    issuer_id: bytes = b""
    issuer_name: bytes | None = None  # as encoded; None if there is no certificate or CRL to follow upwards
    proof: Proof | None = None  # None if the key of `issuer_id` has verified it already
    not_before: int = ALWAYS  # a CRL's thisUpdate
    not_after: int = NEVER  # a CRL's nextUpdate
    body: Authority | Listing | Revocations | str | None = None  # a string sums up one of the rarer types
    serial: int | None = None
    role: Role | None = None
    key_id: bytes = b""
    resources: Ranges | None = ()  # None, to save memory, for a ROA's EE that holds just its prefixes
    crl_uri: str = ""
    signed_at: int = ALWAYS
    home: str = ""  # the directory of a signed object's own URI
    alias: str = ""  # the name in that URI, if the file has another
    vrps: tuple[Vrp, ...] = ()

    def held(self) -> Ranges:
        return merged(map(vrp.bounds, self.vrps)) if self.resources is None else self.resources


@lru_cache(maxsize=256)
def _shared(value: _T) -> _T:
    """One object for equal values, which pickling keeps and memory profits from."""
    return value


def unreadable(name: str, code: str, message: str) -> Record:
    return Record(kind_by_name(name), b"", 0, ((code, message),))


class Specimen(NamedTuple):
    name: str
    data: bytes
    digest: bytes
    keys: Mapping[bytes, PublicKey]  # likely issuers' keys; any other issuer's signature is verified later


def examine(name: str, data: bytes) -> Record:
    return examine_all([Specimen(name, data, sha256(data).digest(), {})])[0]


def examine_all(specimens: Sequence[Specimen]) -> list[Record]:
    """One step at a time for all of them. The processor's caches make that a quarter faster than file by file."""
    kinds = [kind_by_name(one.name) for one in specimens]
    values = [decode(one.data, kind) for one, kind in zip(specimens, kinds, strict=True)]
    for index, value in enumerate(values):
        if isinstance(value, SignedObject) and value.content_type == oids.TRUST_ANCHOR:
            kinds[index] = Kind.ANCHOR_OBJECT  # whatever its name
        elif kinds[index] is Kind.OTHER:
            values[index] = None
    subjects = list(map(subject_of, values))
    faults = [
        check_form(value, subject, kind, one.data) if value else ()
        for one, kind, value, subject in zip(specimens, kinds, values, subjects, strict=True)
    ]
    faults = list(map(add, faults, map(check_signed, values)))
    proofs = list(map(_proof, specimens, values, subjects))
    return list(map(_record, specimens, kinds, values, subjects, faults, proofs))


def _record(
    specimen: Specimen,
    kind: Kind,
    value: Object | None,
    subject: Subject | None,
    faults: tuple[Fault, ...],
    proof: Proof | None,
) -> Record:
    name, data, digest, _ = specimen
    if value is None:
        return Record(kind, digest, len(data), ())
    if name.endswith(".man"):
        faults += (("manifest-draft-name", "wanted the extension .mft, found .man"),)
    body = _body(value, subject) if kind is not Kind.ROA and kind_of(value) is kind else None
    if isinstance(value, Crl) and value.complete:
        assert value.this_update is not None and value.next_update is not None
        issuer_id = _shared(value.extensions.authority_key_id)
        times = value.this_update, value.next_update
        return Record(kind, digest, len(data), faults, issuer_id, issuer_id, value.issuer.raw, proof, *times, body)
    if subject is None:
        return Record(kind, digest, len(data), faults, body=body)
    cert, role, key_id = subject[:3]
    resources: Ranges | None = subject.resources
    assert cert.not_before is not None and cert.not_after is not None
    owner = issuer_id = key_id if role in SELF_SIGNED else _shared(cert.extensions.authority_key_id)
    signed_at, home, alias = cert.not_before, "", ""
    vrps: tuple[Vrp, ...] = ()
    if isinstance(value, SignedObject):
        if value.signer and value.signer.signing_time is not None:
            signed_at = value.signer.signing_time
        if role is Role.MULTI_USE:
            owner, home = key_id, rsync_uri(cert.extensions.sia, oids.SIGNED_OBJECT_REPOSITORY).rstrip("/")
        else:
            home, alias = _own_uri(cert, name)
        if isinstance(value.payload, Roa) and kind is Kind.ROA:
            vrps, bounds = _vrps(value.payload)
            resources = None if bounds == resources else resources
    return Record(
        kind,
        digest,
        len(data) if faults else 0,
        faults,
        owner,
        issuer_id,
        cert.issuer.raw,
        proof,
        cert.not_before,
        cert.not_after,
        body,
        cert.serial,
        role,
        key_id,
        resources,
        _shared(cert.extensions.crl_uri),
        signed_at,
        _shared(home),
        alias,
        vrps,
    )


def _own_uri(cert: Certificate, name: str) -> tuple[str, str]:
    for method, uri in cert.extensions.sia or ():
        if method == oids.SIGNED_OBJECT and uri and uri.startswith("rsync://") and uri.endswith("/" + name):
            return uri[: -len(name) - 1], ""
    home, _, alias = rsync_uri(cert.extensions.sia, oids.SIGNED_OBJECT).rpartition("/")
    return home, "" if alias == name else alias


def _proof(specimen: Specimen, value: Object | None, subject: Subject | None) -> Proof | None:
    signed = subject.cert if subject else value
    if not isinstance(signed, (Certificate, Crl)) or not signed.complete or (subject and subject.role in SELF_SIGNED):
        return None
    digest, key = sha256(signed.tbs).digest(), specimen.keys.get(signed.extensions.authority_key_id)
    if key and signatures.verifies(signatures.load_issuer_key(key), digest, signed.signature):
        return None
    # No key can verify another algorithm; its own fault already makes the object invalid.
    return Proof(digest, signed.signature) if signed.algorithm.oid == oids.SHA256_WITH_RSA else None


def _vrps(roa: Roa) -> tuple[tuple[Vrp, ...], Ranges]:
    """The payloads, and their bounds in a row."""
    if roa.asn is None or not 0 <= roa.asn < 1 << 32:
        return (), ()
    found: list[Vrp] = []
    edges: list[int] = []
    for _, _, length, max_length, bounds in roa.prefixes:
        most = length if max_length is None else max_length
        if bounds and 0 <= most <= 128:
            found.append(vrp.pack(roa.asn, bounds[0], length, most))
            edges += bounds
    return tuple(found), tuple(edges)


def _authority(subject: Subject | None) -> Authority | None:
    if subject is None or (subject.role not in AUTHORITIES and subject.role is not Role.MULTI_USE):
        return None
    cert, role, key_id, resources, inherit = subject
    assert cert.not_before is not None and cert.not_after is not None
    method = oids.SIGNED_OBJECT_REPOSITORY if role is Role.MULTI_USE else oids.CA_REPOSITORY
    uris = rsync_uri(cert.extensions.sia, method), rsync_uri(cert.extensions.sia, oids.RPKI_MANIFEST)
    return Authority(
        role, cert.key, key_id, cert.subject.raw, *uris, resources, inherit, cert.not_before, cert.not_after
    )


def _body(value: Object, subject: Subject | None) -> Authority | Listing | Revocations | str | None:
    if isinstance(value, Crl):
        dates = dict(value.revoked)
        latest = max(dates.values(), default=ALWAYS)
        return Revocations(value.extensions.crl_number or 0, dates, latest) if value.complete else None
    if not isinstance(value, SignedObject):
        return _authority(subject) or summary(value)
    payload = value.payload
    if isinstance(payload, Certificate):
        return _authority(subject_of(payload))
    if not isinstance(payload, Manifest):
        return summary(value)
    if not payload.complete or payload.number is None or payload.this_update is None or payload.next_update is None:
        return None
    comparable = 32 if payload.hash_algorithm == oids.SHA256 else -1
    entries = {
        name: digest if len(digest) == comparable else b""
        for name, digest in payload.files
        if "/" not in name and name not in ("", ".", "..")  # a path is no file of this directory
    }
    sia = (subject.cert.extensions.sia if subject else None) or ()
    uris = tuple(uri for method, uri in sia if method == oids.SIGNED_OBJECT and uri)
    return Listing(payload.number, payload.this_update, payload.next_update, entries, uris if len(uris) > 1 else ())
