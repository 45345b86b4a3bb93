"""The names of ASN.1 fields, as asn1crypto schemas: its own for CMS and X.509, and ours for the RPKI's types."""

from typing import Any

from asn1crypto import algos, cms, core, crl, csr, keys, x509

from inspector.objects import oids


def _sequence(name: str, *fields: tuple[Any, ...]) -> Any:
    return type(name, (core.Sequence,), {"_fields": list(fields)})


def _list(child: Any) -> Any:
    return type("SequenceOf", (core.SequenceOf,), {"_child_spec": child})


def _choice(name: str, *alternatives: tuple[Any, ...]) -> Any:
    return type(name, (core.Choice,), {"_alternatives": list(alternatives)})


def _explicit(number: int) -> dict[str, Any]:
    return {"explicit": number, "optional": True}


def _range(name: str, kind: Any) -> Any:
    return _sequence(name, ("min", kind), ("max", kind))


_OPTIONAL = {"optional": True}
_VERSION = "version", core.Integer, _explicit(0)
_INHERIT = "inherit", core.Null
_ADDRESS = _choice(
    "IPAddressOrRange", ("addressPrefix", core.BitString), ("addressRange", _range("IPAddressRange", core.BitString))
)
_IP_BLOCKS = _list(
    _sequence(
        "IPAddressFamily",
        ("addressFamily", core.OctetString),
        ("ipAddressChoice", _choice("IPAddressChoice", _INHERIT, ("addressesOrRanges", _list(_ADDRESS)))),
    )
)
_AS_ID = _choice("ASIdOrRange", ("id", core.Integer), ("range", _range("ASRange", core.Integer)))
_AS_CHOICE = _choice("ASIdentifierChoice", _INHERIT, ("asIdsOrRanges", _list(_AS_ID)))
_AS_IDENTIFIERS = _sequence("ASIdentifiers", ("asnum", _AS_CHOICE, _explicit(0)), ("rdi", _AS_CHOICE, _explicit(1)))
_ROA_ADDRESS = _sequence("ROAIPAddress", ("address", core.BitString), ("maxLength", core.Integer, _OPTIONAL))
_ROA_FAMILY = _sequence("ROAIPAddressFamily", ("addressFamily", core.OctetString), ("addresses", _list(_ROA_ADDRESS)))
_LIST_FAMILY = _sequence(
    "AddressFamily", ("addressFamily", core.OctetString), ("addressPrefixes", _list(core.BitString))
)
_TA_KEY = _sequence(
    "TAKey",
    ("comments", _list(core.UTF8String)),
    ("certificateURIs", _list(core.IA5String)),
    ("subjectPublicKeyInfo", keys.PublicKeyInfo),
)
_RESOURCE_BLOCK = _sequence(
    "ResourceBlock", ("asID", _AS_IDENTIFIERS, _explicit(0)), ("ipAddrBlocks", _IP_BLOCKS, _explicit(1))
)
_NAME_AND_HASH = _sequence("FileNameAndHash", ("fileName", core.IA5String, _OPTIONAL), ("hash", core.OctetString))
_ENCAPSULATED = _sequence(
    "EncapsulatedContentInfo", ("eContentType", core.ObjectIdentifier), ("eContent", core.OctetString, _explicit(0))
)

CONTENT_INFO, CERTIFICATE, CRL = cms.ContentInfo, x509.Certificate, crl.CertificateList
REQUEST = csr.CertificationRequest

# What an object identifier says of the value that follows it.
BY_OID: dict[str, Any] = {
    oids.SIGNED_DATA: _sequence(
        "SignedData",
        ("version", core.Integer),
        ("digestAlgorithms", cms.DigestAlgorithms),
        ("encapContentInfo", _ENCAPSULATED),
        ("certificates", cms.CertificateSet, {"implicit": 0, "optional": True}),
        ("crls", cms.RevocationInfoChoices, {"implicit": 1, "optional": True}),
        ("signerInfos", cms.SignerInfos),
    ),
    oids.MANIFEST: _sequence(
        "Manifest",
        _VERSION,
        ("manifestNumber", core.Integer),
        ("thisUpdate", core.GeneralizedTime),
        ("nextUpdate", core.GeneralizedTime),
        ("fileHashAlg", core.ObjectIdentifier),
        ("fileList", _list(_sequence("FileAndHash", ("file", core.IA5String), ("hash", core.BitString)))),
    ),
    oids.ROA: _sequence(
        "RouteOriginAttestation", _VERSION, ("asID", core.Integer), ("ipAddrBlocks", _list(_ROA_FAMILY))
    ),
    oids.ASPA: _sequence(
        "ASProviderAttestation", _VERSION, ("customerASID", core.Integer), ("providers", _list(core.Integer))
    ),
    oids.PREFIX_LIST: _sequence(
        "RpkiSignedPrefixList", _VERSION, ("asID", core.Integer), ("prefixBlocks", _list(_LIST_FAMILY))
    ),
    oids.CHECKLIST: _sequence(
        "RpkiSignedChecklist",
        _VERSION,
        ("resources", _RESOURCE_BLOCK),
        ("digestAlgorithm", algos.DigestAlgorithm),
        ("checkList", _list(_NAME_AND_HASH)),
    ),
    oids.TAK: _sequence(
        "TAK",
        ("version", core.Integer, _OPTIONAL),
        ("current", _TA_KEY),
        ("predecessor", _TA_KEY, _explicit(0)),
        ("successor", _TA_KEY, _explicit(1)),
    ),
    oids.TRUST_ANCHOR: CERTIFICATE,
    oids.IP_RESOURCES: _IP_BLOCKS,
    oids.AS_RESOURCES: _AS_IDENTIFIERS,
    oids.BASIC_CONSTRAINTS: x509.BasicConstraints,
    oids.SKI: core.OctetString,
    oids.AKI: x509.AuthorityKeyIdentifier,
    oids.KEY_USAGE: core.BitString,
    oids.EKU: x509.ExtKeyUsageSyntax,
    oids.CRLDP: x509.CRLDistributionPoints,
    oids.AIA: x509.AuthorityInfoAccessSyntax,
    oids.SIA: x509.SubjectInfoAccessSyntax,
    oids.POLICIES: x509.CertificatePolicies,
    oids.CRL_NUMBER: core.Integer,
    oids.EXTENSION_REQUEST: _list(x509.Extensions),
}
