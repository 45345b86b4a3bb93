"""What a certificate is for, which decides the profile that it is held to."""

from enum import StrEnum


class Role(StrEnum):
    CA = "CA"
    ANCHOR = "trust anchor"
    EXTERNAL = "external trust anchor"
    EE = "EE"
    MULTI_USE = "multi-use EE"
    ANCHOR_EE = "external anchor's EE"
    CHECKLIST_EE = "checklist's EE"
    ROUTER = "BGPsec router"


SELF_SIGNED = (Role.ANCHOR, Role.EXTERNAL)
AUTHORITIES = (Role.CA, *SELF_SIGNED)
