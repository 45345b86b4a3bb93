"""Object identifiers, dotted."""

RSA = "1.2.840.113549.1.1.1"
SHA256_WITH_RSA = "1.2.840.113549.1.1.11"
SHA256 = "2.16.840.1.101.3.4.2.1"
EC_PUBLIC_KEY = "1.2.840.10045.2.1"
ECDSA_WITH_SHA256 = "1.2.840.10045.4.3.2"

COMMON_NAME = "2.5.4.3"
SERIAL_NUMBER = "2.5.4.5"

SKI = "2.5.29.14"
KEY_USAGE = "2.5.29.15"
SUBJECT_ALT_NAME = "2.5.29.17"
BASIC_CONSTRAINTS = "2.5.29.19"
CRL_NUMBER = "2.5.29.20"
CRLDP = "2.5.29.31"
POLICIES = "2.5.29.32"
AKI = "2.5.29.35"
EKU = "2.5.29.37"
AIA = "1.3.6.1.5.5.7.1.1"
IP_RESOURCES = "1.3.6.1.5.5.7.1.7"
AS_RESOURCES = "1.3.6.1.5.5.7.1.8"
IP_RESOURCES_V2 = "1.3.6.1.5.5.7.1.28"
AS_RESOURCES_V2 = "1.3.6.1.5.5.7.1.29"
SIA = "1.3.6.1.5.5.7.1.11"
PROXY_CERT_INFO = "1.3.6.1.5.5.7.1.14"

CPS = "1.3.6.1.5.5.7.2.1"
BGPSEC_ROUTER = "1.3.6.1.5.5.7.3.30"
RPKI_POLICY = "1.3.6.1.5.5.7.14.2"
RPKI_POLICY_V2 = "1.3.6.1.5.5.7.14.3"
CA_ISSUERS = "1.3.6.1.5.5.7.48.2"
CA_REPOSITORY = "1.3.6.1.5.5.7.48.5"
SIGNED_OBJECT_REPOSITORY = "1.3.6.1.5.5.7.48.9"
RPKI_MANIFEST = "1.3.6.1.5.5.7.48.10"
SIGNED_OBJECT = "1.3.6.1.5.5.7.48.11"
RPKI_NOTIFY = "1.3.6.1.5.5.7.48.13"

SIGNED_DATA = "1.2.840.113549.1.7.2"
CONTENT_TYPE = "1.2.840.113549.1.9.3"
MESSAGE_DIGEST = "1.2.840.113549.1.9.4"
SIGNING_TIME = "1.2.840.113549.1.9.5"
EXTENSION_REQUEST = "1.2.840.113549.1.9.14"
BINARY_SIGNING_TIME = "1.2.840.113549.1.9.16.2.46"

ROA = "1.2.840.113549.1.9.16.1.24"
MANIFEST = "1.2.840.113549.1.9.16.1.26"
TRUST_ANCHOR = "1.2.840.113549.1.9.16.1.33"
GHOSTBUSTERS = "1.2.840.113549.1.9.16.1.35"
CHECKLIST = "1.2.840.113549.1.9.16.1.48"
ASPA = "1.2.840.113549.1.9.16.1.49"
TAK = "1.2.840.113549.1.9.16.1.50"
PREFIX_LIST = "1.2.840.113549.1.9.16.1.51"

_NAMES = {
    RSA: "rsaEncryption",
    SHA256_WITH_RSA: "sha256WithRSAEncryption",
    SHA256: "sha256",
    COMMON_NAME: "CN",
    SERIAL_NUMBER: "serialNumber",
    SKI: "subjectKeyIdentifier",
    KEY_USAGE: "keyUsage",
    BASIC_CONSTRAINTS: "basicConstraints",
    CRL_NUMBER: "cRLNumber",
    CRLDP: "cRLDistributionPoints",
    POLICIES: "certificatePolicies",
    AKI: "authorityKeyIdentifier",
    EKU: "extKeyUsage",
    AIA: "authorityInfoAccess",
    IP_RESOURCES: "ipAddrBlocks",
    AS_RESOURCES: "autonomousSysIds",
    SIA: "subjectInfoAccess",
    CPS: "cps",
    BGPSEC_ROUTER: "bgpsec-router",
    RPKI_POLICY: "ipAddr-asNumber",
    CA_ISSUERS: "caIssuers",
    CA_REPOSITORY: "caRepository",
    SIGNED_OBJECT_REPOSITORY: "signedObjectRepository",
    RPKI_MANIFEST: "rpkiManifest",
    SIGNED_OBJECT: "signedObject",
    RPKI_NOTIFY: "rpkiNotify",
    SIGNED_DATA: "signedData",
    CONTENT_TYPE: "content-type",
    MESSAGE_DIGEST: "message-digest",
    SIGNING_TIME: "signing-time",
    EXTENSION_REQUEST: "extensionRequest",
    BINARY_SIGNING_TIME: "binary-signing-time",
    ROA: "routeOriginAuthz",
    MANIFEST: "rpkiManifest",
    TRUST_ANCHOR: "RPKITrustAnchor",
    GHOSTBUSTERS: "rpkiGhostbusters",
    CHECKLIST: "signedChecklist",
    ASPA: "ASPA",
    TAK: "signedTAL",
    PREFIX_LIST: "rpkiSignedPrefixList",
    IP_RESOURCES_V2: "ipAddrBlocks-v2",
    AS_RESOURCES_V2: "autonomousSysIds-v2",
    RPKI_POLICY_V2: "ipAddr-asNumber-v2",
}


def name(oid: str) -> str:
    """The identifier's name. One from outside the RPKI keeps its digits beside any name known for it."""
    if oid in _NAMES:
        return _NAMES[oid]
    from asn1crypto import algos, cms, keys, x509  # late, to save start-up time: only unusual objects need it

    for table in (
        algos.SignedDigestAlgorithmId,
        algos.DigestAlgorithmId,
        keys.PublicKeyAlgorithmId,
        keys.NamedCurve,
        x509.ExtensionId,
        x509.NameType,
        x509.KeyPurposeId,
        x509.PolicyQualifierId,
        cms.ContentType,
        cms.CMSAttributeType,
    ):
        if "." in oid and (known := table.map(oid)) != oid:
            return f"{known} ({oid})"
    return oid or "none"
