"""Finding objects by what people have at hand: a name, a URI, a hash, a key, a resource or a route."""

import base64
import re
from collections.abc import Callable, Iterator
from itertools import islice

from inspector.diagnosis.unused import why_unused
from inspector.objects import resources, vrp
from inspector.queries.answer import MOST_HITS, Answer, Target
from inspector.queries.routes import route
from inspector.sources.trees import join
from inspector.text import count
from inspector.validation.report import Report, holds
from inspector.validation.results import File, Point

_Test = Callable[[str, Point | None, File], str]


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
        if other == (start, end):
            return "exact"
        return "covering" if other[0] <= start and end <= other[1] else "covered"

    def test(directory: str, point: Point | None, file: File) -> str:
        record = file.record
        if record is None:
            return ""
        for payload in record.vrps:
            if is_asn and start <= vrp.asn(payload) < end:
                return "origin"
            if not is_asn and (found := relation(vrp.bounds(payload))):
                return found
        if record.vrps:
            return ""
        held = record.ca_cert.resources if record.ca_cert else record.held()
        if held and resources.minus((start, end), held) != (start, end):
            return "holds it" if resources.covers(held, (start, end)) else "has part"
        return "names it" if is_asn and f"AS{start}" in re.split("[ ,]", record.summary) else ""

    return test


def _by_text(query: str) -> _Test:
    needle = query.lower()
    digits = re.sub(r"[:\s]", "", needle.removeprefix("0x").removeprefix("sha256:"))
    hexed = digits if re.fullmatch("[0-9a-f]{6,64}", digits) else ""
    if re.fullmatch("[A-Za-z0-9+/]{43}=", query):  # a hash as rpki-client prints it
        hexed = base64.b64decode(query).hex()

    def test(directory: str, point: Point | None, file: File) -> str:
        record = file.record
        if needle in file.name.lower():
            return "name"
        if hexed and record and record.digest.hex().startswith(hexed):
            return "hash"
        if hexed and record and record.key_id.hex().startswith(hexed):
            return "key"
        listing = point.manifest_info if point and hexed and file.listing in ("missing", "mismatch") else None
        if listing and listing.entries.get(file.name, b"").hex().startswith(hexed):
            return "listed as"
        is_manifest = point and file.name == point.manifest_name
        if hexed and point and is_manifest and point.key_id.hex().startswith(hexed):
            return "signed by"
        if record and record.ca_cert and needle in record.ca_cert.manifest_uri.lower():
            return "names it"
        if "/" in needle or is_manifest:
            base_uri = point.manifest_uri.rpartition("/")[0] if point else ""
            if needle in f"{base_uri}/{file.name}".lower() or needle in join(directory, file.name).lower():
                return "URI" if "/" in needle else "directory"
        return ""

    return test


def _hits(report: Report, test: _Test) -> Iterator[Target]:
    for directory, point, file in report.files():
        if how := test(directory, point, file):
            what = holds(file.record) if file.record else "missing"
            unused = why_unused(report, point, file)
            caveat = f"not used: {unused}" if unused and point else ""
            yield Target(
                f"{how:<9} {file.name}  {what}", join(directory, file.name), point.id if point else "", caveat, how
            )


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
            more = "More than " if len(hits) > MOST_HITS else ""
            hits = sorted(
                hits[:MOST_HITS], key=lambda hit: hit.relation in ("holds it", "has part", "URI", "directory")
            )
            return Answer(f"{more}{count(len(hits), 'object')}.", hits)
    return Answer("Nothing matches." if query else "", [])
