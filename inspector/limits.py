"""Bounds on untrusted input, each well above what the public RPKI holds."""

OBJECT_BYTES = 32 * 2**20
NESTING = 32
INTEGER_OCTETS = 128
OID_OCTETS = 64
RSA_BITS = 16384
MANIFEST_ENTRIES = 250_000
CHAIN_DEPTH = 32
PATHS_TO_A_POINT = 8
ROUTER_ASNS = 10_000  # of one router certificate

# An archive or RRDP file, once expanded.
EXPANDED_BYTES = 16 * 2**30
MEMBERS = 4_000_000
# Signed objects hardly compress, so a high ratio means a bomb. Small inputs are exempt.
EXPANSION_RATIO = 100
EXPANSION_ALLOWANCE = 128 * 2**20
XML_TAG_BYTES = 2**20
NAME_LENGTH = 4096
PATH_DEPTH = 64
