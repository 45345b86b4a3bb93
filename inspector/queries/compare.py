"""Differences between two sources, or between a source and a validator's VRPs, each with the reason that we can see."""

from collections.abc import Set
from typing import NamedTuple

from inspector.diagnosis.unused import why_unused
from inspector.objects.vrp import Vrp
from inspector.text import count
from inspector.validation.report import Report
from inspector.validation.results import File, Point

Side = Report | Set[Vrp]


class Difference(NamedTuple):
    name: str
    a: str | None  # None where that side does not have it
    b: str | None


class VrpDifference(NamedTuple):
    vrp: Vrp
    only_in: str  # "a" or "b"
    reason: str


class Comparison(NamedTuple):
    points: list[Difference]
    files: list[Difference]
    vrps: list[VrpDifference]


def _differences(a: dict[str, str], b: dict[str, str]) -> list[Difference]:
    return [
        Difference(name, a.get(name), b.get(name)) for name in sorted(a.keys() | b.keys()) if a.get(name) != b.get(name)
    ]


def _points(report: Report) -> dict[str, str]:
    return {
        point.manifest_uri or point.directory: point.status
        + (f" #{point.manifest_info.number}" if point.manifest_info else "")
        for _, point in sorted(report.points.items())
    }


def _uri(point: Point | None, file: File) -> str:
    """Files go by URI, since two layouts give them different paths."""
    base_uri = point.manifest_uri.rpartition("/")[0] if point else ""
    return f"{base_uri}/{file.name}".lstrip("/")


def _files(report: Report) -> dict[str, str]:
    return {
        _uri(point, file): " ".join(
            filter(None, (file.listing, file.validity, file.record and file.record.digest.hex()))
        )
        for _, point, file in report.files()
    }


def _payloads(side: Side) -> Set[Vrp]:
    return {payload for payload, _ in side.vrps()} if isinstance(side, Report) else side


def _carriers(side: Side, wanted: Set[Vrp]) -> dict[Vrp, tuple[Point | None, File]]:
    found: dict[Vrp, tuple[Point | None, File]] = {}
    for _, point, file in side.files() if isinstance(side, Report) and wanted else ():
        for payload in file.record.vrps if file.record else ():
            if payload in wanted and (file.used or payload not in found):
                found[payload] = point, file
    return found


def _explain(payloads: Set[Vrp], has: Side, lacks: Side, only_in: str) -> list[VrpDifference]:
    other = "B" if only_in == "a" else "A"
    givers, droppers = _carriers(has, payloads), _carriers(lacks, payloads)
    listings = (
        {_uri(point, file): file.listing for _, point, file in lacks.files()}
        if isinstance(lacks, Report) and payloads
        else {}
    )
    found = []
    for payload in payloads:
        point, file = givers.get(payload, (None, None))
        if isinstance(lacks, Report) and payload in droppers:
            dropped = droppers[payload]
            reason = f"{other} has it in {dropped[1].name} and drops it: {why_unused(lacks, *dropped)}"
        elif isinstance(lacks, Report) and file:
            if _uri(point, file) not in listings:
                state = "is not there"
            elif listings[_uri(point, file)] == "missing":
                state = "is listed and missing"
            else:
                state = "says otherwise"
            reason = f"in {other}, {file.name} {state}"
        elif isinstance(lacks, Report):
            gaps = [
                count(lacks.counts[word], what)
                for word, what in (("missing", "missing file"), ("absent", "absent point"))
                if lacks.counts[word]
            ]
            reason = "no ROA in the source holds it" + (f"; the source has {' and '.join(gaps)}" if gaps else "")
        elif isinstance(has, Report) and point and file:
            reason = f"{file.name} is valid here; {_doubt(has, point, file)}"
        else:
            reason = "only a last good copy holds it" if isinstance(has, Report) else "only that file has it"
        found.append(VrpDifference(payload, only_in, reason))
    return found


def _doubt(report: Report, point: Point, file: File) -> str:
    """What might make a validator drop what we accept."""
    for one in reversed(report.ancestors(point)):
        crucial = {one.manifest_name, one.crl_name, file.name if one is point else ""}
        for finding in one.findings:
            name = finding.path.rpartition("/")[2]
            if finding.severity == "warning" and name in crucial and not finding.code.endswith("-misaligned"):
                return f"the validator may be stricter about {finding.code} on {name}"
    return "the validator may have run at another time, on another copy, or without this anchor"


def compare(a: Side, b: Side) -> Comparison:
    in_a, in_b = _payloads(a), _payloads(b)
    vrps = sorted([*_explain(in_a - in_b, a, b, "a"), *_explain(in_b - in_a, b, a, "b")])
    if isinstance(a, Report) and isinstance(b, Report):
        return Comparison(_differences(_points(a), _points(b)), _differences(_files(a), _files(b)), vrps)
    return Comparison([], [], vrps)
