"""The types of file, and which of them a name promises."""

from enum import StrEnum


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


def kind_by_name(name: str) -> Kind:
    return BY_SUFFIX.get(name[-4:].lower(), Kind.OTHER)
