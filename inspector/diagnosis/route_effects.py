"""What a lost VRP does to its route (RFC 6811): under another VRP's prefix it turns invalid, and not just not-found."""

from collections.abc import Iterable, Iterator, Set

from inspector.objects import vrp
from inspector.objects.vrp import Vrp

# In a packed VRP: the family and the address come first, then the prefix length.
_LENGTH, _PREFIX_END = -6, -5


def _covering_prefixes(payload: Vrp) -> Iterator[bytes]:
    """Its own prefix and each shorter one, as a packed VRP begins."""
    size, address = len(payload) - 7, int.from_bytes(payload[1:_LENGTH])
    for length in range(payload[_LENGTH], -1, -1):
        spare = size * 8 - length
        yield payload[:1] + (address >> spare << spare).to_bytes(size) + bytes((length,))


def turning_invalid(lost: Set[Vrp], in_use: Iterable[tuple[Vrp, ...]]) -> frozenset[Vrp]:
    """The lost VRPs whose own prefix and origin are covered by one in use, and matched by none."""
    routes = [payload for payload in lost if vrp.asn(payload)]  # AS0 stands for no route
    wanted: set[bytes] = set()
    for payload in routes:
        for prefix in _covering_prefixes(payload):
            if prefix in wanted:
                break
            wanted.add(prefix)
    by_prefix: dict[bytes, list[Vrp]] = {}
    for payloads in in_use if wanted else ():
        for payload in payloads:
            if payload[:_PREFIX_END] in wanted:
                by_prefix.setdefault(payload[:_PREFIX_END], []).append(payload)
    if not by_prefix:
        return frozenset()

    def is_invalid(route: Vrp) -> bool:
        covering = [one for prefix in _covering_prefixes(route) for one in by_prefix.get(prefix, ())]
        # Any length that the lost VRP allowed may be announced, but only its own prefix is sure to be a route.
        matches = (vrp.asn(one) == vrp.asn(route) and vrp.max_length(one) >= route[_LENGTH] for one in covering)
        return bool(covering) and not any(matches)

    return frozenset(filter(is_invalid, routes))
