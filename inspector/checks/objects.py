"""Every check that one object allows by itself, chosen by its type."""

from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

from inspector.checks import Fault, Faults, payloads, stricter
from inspector.checks.anchor import check_anchor_object, check_self_signature
from inspector.checks.certificate import SELF_SIGNED, Role, check_certificate, role_of_embedded, role_of_file
from inspector.checks.cms import check_signature, check_wrapper
from inspector.checks.crl import check_crl
from inspector.checks.fields import check_version
from inspector.checks.manifest import check_manifest
from inspector.checks.request import check_request
from inspector.objects import ber, oids, resources
from inspector.objects.ber import Flaw
from inspector.objects.cms import SignedObject
from inspector.objects.decode import Kind, Object, flaws_of, from_text, kind_of
from inspector.objects.payloads import Aspa, Checklist, Ghostbusters, Manifest, PrefixList, Roa, Tak
from inspector.objects.resources import Ranges
from inspector.objects.x509 import Certificate, Crl, Request

_MOST_OF_A_CODE = 8
_MALFORMED = {
    "cms": "cms-malformed",
    "attributes": "cms-malformed",
    "certificate": "cert-malformed",
    "extension": "extension-malformed",
    "crl": "crl-malformed",
    "request": "request-malformed",
    "content": "content-malformed",
}
_PAYLOAD_CHECKS: dict[type, Callable[[Any, Certificate, Ranges], Faults]] = {
    Roa: payloads.check_roa,
    Aspa: payloads.check_aspa,
    PrefixList: payloads.check_prefix_list,
    Ghostbusters: payloads.check_ghostbusters,
    Checklist: payloads.check_checklist,
    Tak: payloads.check_tak,
}


class Subject(NamedTuple):
    """The certificate of an object, with what several checks derive from it."""

    cert: Certificate
    role: Role
    key_id: bytes
    resources: Ranges
    inherit: int  # the flags of the spaces that it inherits


def subject_of(value: Object | None) -> Subject | None:
    cert = value.certificate if isinstance(value, SignedObject) else value
    if not isinstance(cert, Certificate) or not cert.complete:
        return None
    role = role_of_embedded(cert, value.content_type) if isinstance(value, SignedObject) else role_of_file(cert)
    found = cert.extensions
    return Subject(cert, role, cert.key.key_id, *resources.held((found.asn or ()) + (found.ip or ())))


def check_object(value: Object, subject: Subject | None, expected: Kind, data: bytes) -> tuple[Fault, ...]:
    return check_form(value, subject, expected, data) + check_signed(value)


def check_signed(value: Object | None) -> tuple[Fault, ...]:
    return check_signature(value) if isinstance(value, SignedObject) else ()


def check_form(value: Object, subject: Subject | None, expected: Kind, data: bytes) -> tuple[Fault, ...]:
    """All but the signature of a CMS wrapper."""
    flaws = flaws_of(value)
    faults = _check_encoding(value, flaws, data) if flaws else []
    kind = kind_of(value)
    if isinstance(value, SignedObject):
        if value.complete:
            faults += check_wrapper(value)
        if subject:
            for code, message in check_certificate(subject.cert, subject.role, subject.key_id):
                faults.append((code, f"EE certificate: {message}"))
            faults += _check_content(value, subject)
            faults += stricter.check_signed_object(value, subject.cert)
    elif subject:
        faults += check_certificate(subject.cert, subject.role, subject.key_id)
        if subject.role in SELF_SIGNED:
            faults += check_self_signature(subject.cert)
    elif value.complete and isinstance(value, Crl):
        faults += check_crl(value)
    elif value.complete and isinstance(value, Request):
        faults += check_request(value)
    if len(data) > stricter.LARGE_OBJECT:
        faults += stricter.check_size(len(data))
    # An anchor object goes by its content type, whatever its name.
    if kind is not expected and expected is not Kind.OTHER and kind is not Kind.ANCHOR_OBJECT:
        faults += _wrong_type(value, expected)
    return tuple(faults) if len(faults) <= _MOST_OF_A_CODE else _thinned(faults)


def _wrong_type(value: Object, expected: Kind) -> Faults:
    if not isinstance(value, SignedObject):
        found = kind_of(value).value
    elif value.content_type:
        found = oids.name(value.content_type)
    else:
        return  # reading stopped before the type
    yield "object-wrong-type", f"Its name gives the type {expected}, but it holds the type {found}."


def _thinned(faults: list[Fault]) -> tuple[Fault, ...]:
    """One object must not be able to flood the report."""
    seen: Counter[str] = Counter()
    kept = []
    for code, message in faults:
        seen[code] += 1
        if seen[code] <= _MOST_OF_A_CODE:
            kept.append((code, message))
    more = [
        (code, f"It has {n - _MOST_OF_A_CODE:,} more of this kind.") for code, n in seen.items() if n > _MOST_OF_A_CODE
    ]
    return (*kept, *more)


def _check_content(value: SignedObject, subject: Subject) -> Faults:
    payload = value.payload
    if isinstance(payload, Manifest) and not payload.complete:
        return check_version("manifest-version", payload.version)
    if payload is None or not payload.complete:
        return iter(())
    if isinstance(payload, Manifest):
        return check_manifest(payload, subject.cert, subject.role)
    if isinstance(payload, Certificate):
        return check_anchor_object(payload, subject.cert)
    return _PAYLOAD_CHECKS[type(payload)](payload, subject.cert, subject.resources)


def _check_encoding(value: Object, flaws: list[Flaw], data: bytes) -> list[Fault]:
    if not data:
        return [("object-empty", "The file is empty.")]
    if not value.complete and from_text(data):
        return [("object-pem", "The object is written as PEM or base64 text, and must be binary DER.")]
    if not value.complete and data[:512].lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<"):
        return [("object-web-page", "It holds HTML or XML text, and no object.")]
    cut = next((flaw for flaw in flaws if flaw.kind == ber.SHORT and flaw.offset == 0), None)
    if cut:
        return [("object-truncated", f"The file is cut short: {cut.reason}. Reading stopped in {flaws[-1].field}.")]
    faults: dict[str, str] = {}
    for flaw in flaws:
        faults.setdefault(_rule_for(flaw, is_embedded=isinstance(value, SignedObject)), f"{flaw}.")
    return list(faults.items())


def _rule_for(flaw: Flaw, is_embedded: bool) -> str:
    if flaw.kind == ber.LIMIT:
        return "limit-exceeded"
    if flaw.kind != ber.NOT_DER:
        code = _MALFORMED[flaw.part]
        return f"{code}:{flaw.detail}" if flaw.detail else code
    if flaw.part == "cms":
        return "cms-ber:padding" if flaw.detail == "padding" else "cms-ber"
    if flaw.part == "attributes":
        is_inside = flaw.field != "signedAttrs" and flaw.detail != "padding"
        return "not-der:in-attribute" if is_inside else "not-der:attributes"
    if flaw.detail == "padding" and flaw.part == "content":
        return "not-der:content-padding"
    if flaw.detail:
        return f"not-der:{flaw.detail}"
    return "not-der:embedded" if flaw.part == "certificate" and is_embedded else "not-der"
