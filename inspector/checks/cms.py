"""The signed object template: RFC 6488 section 3, as RFC 9589 updates it."""

from functools import lru_cache
from hashlib import sha256

from inspector.checks import Fault, Faults, signatures
from inspector.objects import oids
from inspector.objects.cms import SignedObject, Signer
from inspector.text import iso

_ATTRIBUTES = (oids.CONTENT_TYPE, oids.MESSAGE_DIGEST, oids.SIGNING_TIME, oids.BINARY_SIGNING_TIME)
_NIST_HASHES = "2.16.840.1.101.3.4.2."  # which OpenSSL knows
_RSA_ENCRYPTION = "cms-algorithm-identifier", "Its signer's algorithm is written as rsaEncryption."


def check_wrapper(value: SignedObject) -> Faults:
    """For a wrapper that was read to its end."""
    if value.outer_type != oids.SIGNED_DATA:
        yield "cms-not-signed-data", f"wanted the content type signedData, found {oids.name(value.outer_type)}"
    if value.version != 3:
        yield "cms-version", f"SignedData: wanted version 3, found {value.version}"
    if len(value.digest_algorithms) != 1:
        rule = "cms-digest-count:more" if value.digest_algorithms else "cms-digest-count"
        yield rule, f"wanted one digest algorithm, found {len(value.digest_algorithms)}"
    for algorithm in value.digest_algorithms:
        if not signatures.allowed(algorithm, oids.SHA256):
            rule, message = signatures.unsupported("digestAlgorithms", algorithm, oids.SHA256, in_cms=True)
            is_spare = len(value.digest_algorithms) > 1 and algorithm.oid.startswith(_NIST_HASHES)
            yield "algorithm-unsupported:spare-digest" if is_spare else rule, message
    if value.certificate_count != 1:
        rule = "cms-certificate-count:more" if value.certificate_count else "cms-certificate-count"
        yield rule, f"wanted one EE certificate, found {value.certificate_count}"
    if value.crls is not None:
        yield "cms-has-crls" if value.crls else "cms-has-crls:empty", "wanted no crls field, found one"
    if value.signer_count != 1:
        yield "cms-signer-count", f"wanted one SignerInfo, found {value.signer_count}"
    if value.signer:
        yield from _check_signer(value, value.signer)


def _check_signer(value: SignedObject, signer: Signer) -> Faults:
    cert = value.certificate
    if signer.version != 3:
        yield "cms-version", f"SignerInfo: wanted version 3, found {signer.version}"
    if signer.sid is None:
        yield "cms-sid", "wanted a subjectKeyIdentifier, found an issuer and serial number"
    elif cert and cert.extensions.ski not in (None, signer.sid):
        wanted = (cert.extensions.ski or b"")[:32].hex()
        yield "cms-sid", f"wanted the EE certificate's key identifier {wanted}, found {signer.sid[:32].hex()}"
    if not signatures.allowed(signer.digest_algorithm, oids.SHA256):
        yield signatures.unsupported("digestAlgorithm", signer.digest_algorithm, oids.SHA256, in_cms=True)
    if not signatures.allowed(signer.signature_algorithm, oids.RSA, oids.SHA256_WITH_RSA):
        yield signatures.unsupported("signatureAlgorithm", signer.signature_algorithm, oids.RSA, in_cms=True)
    elif value.content_type == oids.MANIFEST and signer.signature_algorithm.oid != oids.RSA:
        yield "manifest-signature-algorithm", f"wanted rsaEncryption, found {signer.signature_algorithm}"
    elif signer.signature_algorithm.oid == oids.RSA:
        yield _RSA_ENCRYPTION
    if signer.unsigned_attributes is not None:
        rule = "cms-unsigned-attributes" if signer.unsigned_attributes else "cms-unsigned-attributes:empty"
        yield rule, "wanted no unsignedAttrs, found some"
    yield from _check_attribute_list(tuple(signer.attributes), value.content_type == oids.TRUST_ANCHOR)
    if signer.content_type not in (None, value.content_type):
        found = oids.name(signer.content_type or "")
        yield "cms-content-type-mismatch", f"wanted the eContentType {oids.name(value.content_type)}, found {found}"
    if signer.signing_time is not None and signer.binary_signing_time not in (None, signer.signing_time):
        found = f"{iso(signer.signing_time)} and {signer.binary_signing_time} seconds"
        yield "cms-signing-times-differ", f"wanted both signing times alike, found {found}"


def check_signature(value: SignedObject) -> tuple[Fault, ...]:
    """RFC 6488 section 3, step 2. Where it cannot be done, `check_wrapper` or the decoder has a fault to show."""
    signer, cert = value.signer, value.certificate
    if not value.complete or not signer or signer.digest_algorithm.oid != oids.SHA256:
        return ()
    faults: tuple[Fault, ...] = ()
    digest = sha256(value.content or b"").digest()
    if signer.message_digest != digest and signer.message_digest is not None:
        found = f"wanted the signed {signer.message_digest[:32].hex()}, found content with {digest.hex()}"
        faults = (("signature-invalid", f"message digest: {found}"),)
    is_rsa = signer.signature_algorithm.oid in (oids.RSA, oids.SHA256_WITH_RSA)
    if not (is_rsa and cert and cert.complete and signer.signed_bytes):
        return faults
    if signatures.verifies(signatures.load_key(cert.key), sha256(signer.signed_bytes).digest(), signer.signature):
        return faults
    return *faults, ("signature-invalid", "wanted a signature by the EE's key, found one that does not verify")


@lru_cache(maxsize=32)
def _check_attribute_list(attributes: tuple[tuple[str, int], ...], is_anchor_object: bool) -> tuple[Fault, ...]:
    faults, seen = [], set()
    for oid, values in attributes:
        if oid in seen:
            faults.append(("cms-attribute-repeated", f"wanted one {oids.name(oid)} attribute, found more"))
        seen.add(oid)
        if values != 1:
            faults.append(("cms-attribute-values", f"{oids.name(oid)}: wanted one value, found {values}"))
    for oid in (oids.CONTENT_TYPE, oids.MESSAGE_DIGEST):
        if oid not in seen:
            faults.append(("cms-attribute-missing", f"wanted the signed attribute {oids.name(oid)}, found none"))
    if is_anchor_object:  # draft-ietf-sidr-ta-02 4.1.2 leaves the other attributes free
        return tuple(faults)
    for oid in sorted(seen.difference(_ATTRIBUTES)):
        faults.append(("cms-attribute-forbidden", f"wanted only the template's attributes, found {oids.name(oid)}"))
    if oids.SIGNING_TIME not in seen:
        faults.append(("cms-no-signing-time", "wanted a signing-time attribute, found none"))
    if oids.BINARY_SIGNING_TIME in seen:
        faults.append(("cms-binary-signing-time", "wanted no binary-signing-time attribute, found one"))
    return tuple(faults)
