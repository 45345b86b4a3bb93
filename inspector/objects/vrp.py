"""Validated ROA payloads, packed into a few bytes that sort by family, prefix, maxLength and AS.

The octets: the family's flag (1), the address (4 or 16), the prefix length (1), maxLength (1), the AS number (4).
"""

import socket
import struct

from inspector.objects.resources import IPV4, IPV6, space_of

Vrp = bytes

_IPV4_FIELDS, _IPV6_FIELDS = struct.Struct(">x4sBBI"), struct.Struct(">x16sBBI")


def pack(asn: int, start: int, length: int, max_length: int) -> Vrp:
    space = space_of(start)
    number = (space.flag << space.bits | start - space.base) << 48 | length << 40 | max_length << 32 | asn
    return number.to_bytes(space.bits // 8 + 7)


def asn(vrp: Vrp) -> int:
    return int.from_bytes(vrp[-4:])


def max_length(vrp: Vrp) -> int:
    return vrp[-5]


def prefix(vrp: Vrp) -> str:
    return f"{socket.inet_ntop(socket.AF_INET if vrp[0] == IPV4.flag else socket.AF_INET6, vrp[1:-6])}/{vrp[-6]}"


def fields(vrp: Vrp) -> tuple[int, str, int]:
    """What `asn`, `prefix` and `max_length` give, in one call, for the long lists of a report."""
    if vrp[0] == IPV4.flag:
        address, length, most, origin = _IPV4_FIELDS.unpack(vrp)
        return origin, f"{socket.inet_ntoa(address)}/{length}", most
    address, length, most, origin = _IPV6_FIELDS.unpack(vrp)
    return origin, f"{socket.inet_ntop(socket.AF_INET6, address)}/{length}", most


def bounds(vrp: Vrp) -> tuple[int, int]:
    space = IPV4 if vrp[0] == IPV4.flag else IPV6
    start = space.base + int.from_bytes(vrp[1:-6])
    return start, start + (1 << space.bits - vrp[-6])


def prefix_text(vrp: Vrp) -> str:
    length, most = vrp[-6], vrp[-5]
    return prefix(vrp) if most == length else f"{prefix(vrp)}-{most}"


def text(vrp: Vrp) -> str:
    return f"AS{asn(vrp)} {prefix_text(vrp)}"
