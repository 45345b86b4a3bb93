"""The asn1crypto schemas that the lab writes with, where asn1crypto's own would change what they are given.

Its URI type normalises a URI, and dump() encodes a value afresh whenever its header ends in 0x80. Together they would
alter a certificate after it was signed. So here a URI is a plain IA5String, and an extension's value is plain octets.
"""

from asn1crypto import algos, cms, core, keys, x509

from inspector.objects.schema import ENCAPSULATED_CONTENT_INFO, sequence, sequence_of, set_of

_URI = {"implicit": 6}  # GeneralName's uniformResourceIdentifier
_SIGNATURE = ("signatureAlgorithm", algos.SignedDigestAlgorithm), ("signature", core.OctetBitString)

ACCESS_DESCRIPTIONS = sequence_of(
    sequence("AccessDescription", ("accessMethod", core.ObjectIdentifier), ("accessLocation", core.IA5String, _URI))
)
_FULL_NAME = sequence("GeneralNames", ("uri", core.IA5String, _URI))
_POINT_NAME = sequence("DistributionPointName", ("fullName", _FULL_NAME, {"implicit": 0}))
CRL_DISTRIBUTION_POINTS = sequence_of(
    sequence("DistributionPoint", ("distributionPoint", _POINT_NAME, {"implicit": 0}))
)
EXTENSION = sequence(
    "Extension",
    ("extnID", core.ObjectIdentifier),
    ("critical", core.Boolean, {"default": False}),
    ("extnValue", core.OctetString),
)
_EXTENSIONS = sequence_of(EXTENSION)

TBS_CERTIFICATE = sequence(
    "TBSCertificate",
    ("version", x509.Version, {"explicit": 0}),
    ("serialNumber", core.Integer),
    ("signature", algos.SignedDigestAlgorithm),
    ("issuer", x509.Name),
    ("validity", x509.Validity),
    ("subject", x509.Name),
    ("subjectPublicKeyInfo", keys.PublicKeyInfo),
    ("extensions", _EXTENSIONS, {"explicit": 3}),
)
CERTIFICATE = sequence("Certificate", ("toBeSigned", TBS_CERTIFICATE), *_SIGNATURE)

_EXTENSION_REQUEST = sequence("Attribute", ("type", core.ObjectIdentifier), ("values", set_of(_EXTENSIONS)))
REQUEST_INFO = sequence(
    "CertificationRequestInfo",
    ("version", core.Integer),
    ("subject", x509.RDNSequence),
    ("subjectPKInfo", keys.PublicKeyInfo),
    ("attributes", set_of(_EXTENSION_REQUEST), {"implicit": 0}),
)
REQUEST = sequence("CertificationRequest", ("toBeSigned", REQUEST_INFO), *_SIGNATURE)

_SIGNED_DATA = sequence(
    "SignedData",
    ("version", cms.CMSVersion),
    ("digestAlgorithms", cms.DigestAlgorithms),
    ("encapContentInfo", ENCAPSULATED_CONTENT_INFO),
    ("certificates", set_of(CERTIFICATE), {"implicit": 0}),
    ("signerInfos", cms.SignerInfos),
)
CONTENT_INFO = sequence(
    "ContentInfo", ("contentType", core.ObjectIdentifier), ("content", _SIGNED_DATA, {"explicit": 0})
)
