"""asn1crypto schemas: its own for CMS and X.509, and ours for the RPKI's types.

`asn1_tree` takes the names of fields from them, and the lab writes with them. No object is decoded with them.
"""

from typing import Any

from asn1crypto import algos, cms, core, crl, csr, keys, x509

from inspector.objects import oids


def sequence(name: str, *fields: tuple[Any, ...]) -> Any:
    return type(name, (core.Sequence,), {"_fields": list(fields)})


def sequence_of(child: Any) -> Any:
    return type("SequenceOf", (core.SequenceOf,), {"_child_spec": child})


def set_of(child: Any) -> Any:
    return type("SetOf", (core.SetOf,), {"_child_spec": child})


def _choice(name: str, *alternatives: tuple[Any, ...]) -> Any:
    return type(name, (core.Choice,), {"_alternatives": list(alternatives)})


def _explicit(number: int) -> dict[str, Any]:
    return {"explicit": number, "optional": True}


def _range(name: str, kind: Any) -> Any:
    return sequence(name, ("min", kind), ("max", kind))


_OPTIONAL = {"optional": True}
_VERSION = "version", core.Integer, _explicit(0)
_INHERIT = "inherit", core.Null
IP_ADDRESS_OR_RANGE = _choice(
    "IPAddressOrRange", ("addressPrefix", core.BitString), ("addressRange", _range("IPAddressRange", core.BitString))
)
IP_ADDR_BLOCKS = sequence_of(
    sequence(
        "IPAddressFamily",
        ("addressFamily", core.OctetString),
        (
            "ipAddressChoice",
            _choice("IPAddressChoice", _INHERIT, ("addressesOrRanges", sequence_of(IP_ADDRESS_OR_RANGE))),
        ),
    )
)
AS_ID_OR_RANGE = _choice("ASIdOrRange", ("id", core.Integer), ("range", _range("ASRange", core.Integer)))
_AS_CHOICE = _choice("ASIdentifierChoice", _INHERIT, ("asIdsOrRanges", sequence_of(AS_ID_OR_RANGE)))
AS_IDENTIFIERS = sequence("ASIdentifiers", ("asnum", _AS_CHOICE, _explicit(0)), ("rdi", _AS_CHOICE, _explicit(1)))
_ROA_ADDRESS = sequence("ROAIPAddress", ("address", core.BitString), ("maxLength", core.Integer, _OPTIONAL))
_ROA_FAMILY = sequence(
    "ROAIPAddressFamily", ("addressFamily", core.OctetString), ("addresses", sequence_of(_ROA_ADDRESS))
)
_LIST_FAMILY = sequence(
    "AddressFamily", ("addressFamily", core.OctetString), ("addressPrefixes", sequence_of(core.BitString))
)
_TA_KEY = sequence(
    "TAKey",
    ("comments", sequence_of(core.UTF8String)),
    ("certificateURIs", sequence_of(core.IA5String)),
    ("subjectPublicKeyInfo", keys.PublicKeyInfo),
)
_RESOURCE_BLOCK = sequence(
    "ResourceBlock", ("asID", AS_IDENTIFIERS, _explicit(0)), ("ipAddrBlocks", IP_ADDR_BLOCKS, _explicit(1))
)
_NAME_AND_HASH = sequence("FileNameAndHash", ("fileName", core.IA5String, _OPTIONAL), ("hash", core.OctetString))
E_CONTENT = "eContent"
ENCAPSULATED_CONTENT_INFO = sequence(
    "EncapsulatedContentInfo", ("eContentType", core.ObjectIdentifier), (E_CONTENT, core.OctetString, _explicit(0))
)

MANIFEST = sequence(
    "Manifest",
    _VERSION,
    ("manifestNumber", core.Integer),
    ("thisUpdate", core.GeneralizedTime),
    ("nextUpdate", core.GeneralizedTime),
    ("fileHashAlg", core.ObjectIdentifier),
    ("fileList", sequence_of(sequence("FileAndHash", ("file", core.IA5String), ("hash", core.OctetBitString)))),
)
ROA = sequence("RouteOriginAttestation", _VERSION, ("asID", core.Integer), ("ipAddrBlocks", sequence_of(_ROA_FAMILY)))
CONTENT_INFO, CERTIFICATE, CRL = cms.ContentInfo, x509.Certificate, crl.CertificateList
REQUEST = csr.CertificationRequest

# What an object identifier says of the value that follows it.
BY_OID: dict[str, Any] = {
    oids.SIGNED_DATA: sequence(
        "SignedData",
        ("version", core.Integer),
        ("digestAlgorithms", cms.DigestAlgorithms),
        ("encapContentInfo", ENCAPSULATED_CONTENT_INFO),
        ("certificates", cms.CertificateSet, {"implicit": 0, "optional": True}),
        ("crls", cms.RevocationInfoChoices, {"implicit": 1, "optional": True}),
        ("signerInfos", cms.SignerInfos),
    ),
    oids.MANIFEST: MANIFEST,
    oids.ROA: ROA,
    oids.ASPA: sequence(
        "ASProviderAttestation", _VERSION, ("customerASID", core.Integer), ("providers", sequence_of(core.Integer))
    ),
    oids.PREFIX_LIST: sequence(
        "RpkiSignedPrefixList", _VERSION, ("asID", core.Integer), ("prefixBlocks", sequence_of(_LIST_FAMILY))
    ),
    oids.CHECKLIST: sequence(
        "RpkiSignedChecklist",
        _VERSION,
        ("resources", _RESOURCE_BLOCK),
        ("digestAlgorithm", algos.DigestAlgorithm),
        ("checkList", sequence_of(_NAME_AND_HASH)),
    ),
    oids.TAK: sequence(
        "TAK",
        ("version", core.Integer, _OPTIONAL),
        ("current", _TA_KEY),
        ("predecessor", _TA_KEY, _explicit(0)),
        ("successor", _TA_KEY, _explicit(1)),
    ),
    oids.TRUST_ANCHOR: CERTIFICATE,
    oids.IP_RESOURCES: IP_ADDR_BLOCKS,
    oids.AS_RESOURCES: AS_IDENTIFIERS,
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
    oids.EXTENSION_REQUEST: sequence_of(x509.Extensions),
}
