"""Finding objects by what people have at hand, route origin validation (RFC 6811), and references between objects."""

import re
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

from inspector.engine.costs import why_unused
from inspector.engine.model import File, Point
from inspector.engine.record import Authority
from inspector.engine.report import Report, holds, path_of
from inspector.objects import resources, vrp
from inspector.objects.vrp import Vrp
from inspector.sources.trees import join
from inspector.text import count

MOST_HITS = 2000
_Test = Callable[[str, Point | None, File], str]


class Target(NamedTuple):
    """Somewhere to go: a point, a file, or both."""

    text: str
    path: str = ""
    point: str = ""
    caveat: str = ""  # why a hit is not used, or only by some


class Answer(NamedTuple):
    summary: str
    hits: list[Target]
    state: str = ""  # for a route: valid, invalid or not-found


def _resource(word: str) -> tuple[int, int] | None:
    try:
        return resources.parse(word)
    except ValueError:
        return None


def _by_resource(start: int, end: int) -> _Test:
    is_asn = resources.space_of(start) is resources.ASN

    def relation(other: tuple[int, int]) -> str:
        if other[1] <= start or end <= other[0]:
            return ""
        return "exact" if other == (start, end) else "covering" if other[0] <= start and end <= other[1] else "covered"

    def test(directory: str, point: Point | None, file: File) -> str:
        record = file.record
        if record is None:
            return ""
        for payload in record.vrps:
            if is_asn and start <= vrp.asn(payload) < end:
                return "origin"
            if not is_asn and (found := relation(vrp.bounds(payload))):
                return found
        held = record.body.resources if isinstance(record.body, Authority) else () if record.vrps else record.held()
        if held and resources.minus((start, end), held) != (start, end):
            return "holds it" if resources.covers(held, (start, end)) else "has part"
        return (
            "names it"
            if is_asn and isinstance(record.body, str) and f"AS{start}" in re.split("[ ,]", record.body)
            else ""
        )

    return test


def _by_text(query: str) -> _Test:
    needle = query.lower()
    digits = re.sub(r"[:\s]", "", needle.removeprefix("0x").removeprefix("sha256:"))
    hexed = digits if re.fullmatch("[0-9a-f]{6,64}", digits) else ""
    if re.fullmatch("[A-Za-z0-9+/]{43}=", query):  # a hash as rpki-client prints it
        import base64

        hexed = base64.b64decode(query).hex()

    def test(directory: str, point: Point | None, file: File) -> str:
        record = file.record
        if needle in file.name.lower():
            return "name"
        if hexed and record and record.digest.hex().startswith(hexed):
            return "hash"
        if hexed and record and record.key_id.hex().startswith(hexed):
            return "key"
        listing = point.listing if point and hexed and file.listing in ("missing", "mismatch") else None
        if listing and listing.entries.get(file.name, b"").hex().startswith(hexed):
            return "listed as"
        is_manifest = point and file.name == point.manifest_name
        if hexed and point and is_manifest and point.key_id.hex().startswith(hexed):
            return "signed by"
        if record and isinstance(record.body, Authority) and needle in record.body.manifest_uri.lower():
            return "names it"
        if "/" in needle or is_manifest:
            home = point.manifest_uri.rpartition("/")[0] if point else ""
            if needle in f"{home}/{file.name}".lower() or needle in join(directory, file.name).lower():
                return "URI" if "/" in needle else "directory"
        return ""

    return test


def _hits(report: Report, test: _Test) -> Iterator[Target]:
    for directory, point, file in report.files():
        if how := test(directory, point, file):
            what = holds(file.record) if file.record else "missing"
            unused = why_unused(report, point, file)
            caveat = f"not used: {unused}" if unused and point else ""
            yield Target(f"{how:<9} {file.name}  {what}", join(directory, file.name), point.id if point else "", caveat)


def search(report: Report, query: str) -> Answer:
    query = query.strip()
    words = re.sub(r"(?i)\b(ASN?)\s+(?=\d)", r"\1", query).replace(",", " ").split()
    found = sorted(filter(None, map(_resource, words)))
    spaces = [resources.space_of(start) for start, _ in found]
    if len(words) == len(found) == 2 and spaces[0] is resources.ASN and spaces[1] is not resources.ASN:
        return route(report, found[1], found[0][0])
    tests = [_by_text(query)] if query else []
    if len(words) == len(found) == 1:
        tests.insert(0, _by_resource(*found[0]))
    for test in tests:  # a number or an address may also be part of a name
        if hits := list(islice(_hits(report, test), MOST_HITS + 1)):
            more = "More than " * (len(hits) > MOST_HITS)
            hits = sorted(
                hits[:MOST_HITS], key=lambda hit: hit.text.startswith(("holds", "has part", "URI", "directory"))
            )
            return Answer(f"{more}{count(len(hits), 'object')}.", hits)
    return Answer("Nothing matches." if query else "", [])


def route(report: Report, prefix: tuple[int, int], origin: int) -> Answer:
    """RFC 6811 section 2, with the ROAs behind the state, and those that would count if they were used."""
    length = resources.prefix_length(*prefix)
    if length is None:
        return Answer("A route has a prefix, and this is a range.", [])

    def covers(payload: Vrp) -> bool:
        start, end = vrp.bounds(payload)
        return start <= prefix[0] and prefix[1] <= end

    def verdict(payload: Vrp) -> str:
        if vrp.asn(payload) != origin or not origin:
            return "other AS"
        return "matches" if length <= vrp.max_length(payload) else "too long"

    used = {payload: point for point in report.points.values() for payload in point.vrps if covers(payload)}
    matching = {payload for payload in used if verdict(payload) == "matches"}
    state = "valid" if matching else "invalid" if used else "not-found"
    hits, in_files = [], set()
    dropped_match = unanchored_match = False
    for directory, point, file in report.files():
        for payload in filter(covers, file.record.vrps if file.record else ()):
            unused = why_unused(report, point, file)
            is_dropped = not (point and point.status == "unanchored" and file.sound and file.listing != "extra")
            if not unused:
                in_files.add(payload)
            elif verdict(payload) == "matches":
                dropped_match |= is_dropped
                unanchored_match |= not is_dropped
            caveat = unused and f"{'dropped' if is_dropped else 'not counted'}: {unused}"
            text = f"{verdict(payload):<9} {vrp.text(payload)}  {file.name}"
            hits.append(Target(text, join(directory, file.name), point.id if point else "", caveat))
    for payload in sorted(used.keys() - in_files):
        text = f"{verdict(payload):<9} {vrp.text(payload)}  at {report.label(used[payload])}"
        hits.append(Target(text, "", used[payload].id, "only in the last good copy"))
    summary = f"{resources.range_text(*prefix)} from AS{origin} is {state} (RFC 6811)."
    if dropped_match and not matching:
        summary += " A dropped ROA would make it valid."
    elif unanchored_match and not matching:
        summary += " A ROA with no chain to an anchor in this copy would make it valid."
    elif matching and matching <= report.totals.cached_only:
        summary += " That holds only for validators with an earlier copy."
    return Answer(summary, sorted(hits, key=lambda hit: not hit.text.startswith("matches"))[:MOST_HITS], state)


def references(report: Report, point: Point | None, path: str) -> list[Target]:
    """Where one can go from a file, or from a point if `path` is empty."""
    targets = [
        Target(f"its point, {report.label(child)}", "", child.id)
        for child in report.named_by(path, point.id if point else "")
    ]
    if point and point.claim:
        role = "issuer" if path else "the certificate that names this point"
        targets.append(Target(f"{role}, {point.claim.path.rpartition('/')[2]}", point.claim.path, point.parent))
    for what, name in (("manifest", point.manifest_name), ("CRL", point.crl_name)) if point else ():
        if point and name and path_of(point, name) != path:
            targets.append(Target(f"{what}, {name}", path_of(point, name), point.id))
    return targets
