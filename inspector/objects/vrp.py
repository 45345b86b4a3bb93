"""Validated ROA payloads, packed into a few bytes that sort by family, prefix, maxLength and AS.

The octets: the family's flag (1), the address (4 or 16), the prefix length (1), maxLength (1), the AS number (4).
"""

import socket
import struct

from inspector.objects.resources import IPV4, IPV6, space_of

Vrp = bytes

_LAYOUTS = {
    IPV4.flag: (socket.AF_INET, struct.Struct(">x4sBBI")),
    IPV6.flag: (socket.AF_INET6, struct.Struct(">x16sBBI")),
}


def pack(asn: int, start: int, length: int, max_length: int) -> Vrp:
    space = space_of(start)
    number = (space.flag << space.bits | start - space.base) << 48 | length << 40 | max_length << 32 | asn
    return number.to_bytes(space.bits // 8 + 7)


def asn(vrp: Vrp) -> int:
    return int.from_bytes(vrp[-4:])


def max_length(vrp: Vrp) -> int:
    return vrp[-5]


def prefix(vrp: Vrp) -> str:
    _, address, length, _ = fields(vrp)
    return f"{address}/{length}"


def fields(vrp: Vrp) -> tuple[int, str, int, int]:
    """The AS number, the address as text, the prefix length and maxLength."""
    family, layout = _LAYOUTS[vrp[0]]
    address, length, most, origin = layout.unpack(vrp)
    return origin, socket.inet_ntop(family, address), length, most


def bounds(vrp: Vrp) -> tuple[int, int]:
    space = IPV4 if vrp[0] == IPV4.flag else IPV6
    start = space.base + int.from_bytes(vrp[1:-6])
    return start, start + (1 << space.bits - vrp[-6])


def prefix_text(vrp: Vrp) -> str:
    length, most = vrp[-6], vrp[-5]
    return prefix(vrp) if most == length else f"{prefix(vrp)}-{most}"


def text(vrp: Vrp) -> str:
    return f"AS{asn(vrp)} {prefix_text(vrp)}"
