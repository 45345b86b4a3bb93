"""An immutable snapshot of all verdicts. What takes a pass over everything is worked out only when asked for."""

import re
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator
from functools import cached_property

from inspector import limits
from inspector.checks.catalogue import RANK
from inspector.checks.certificate import SELF_SIGNED, Role
from inspector.checks.profiles import Profile
from inspector.engine.model import File, Finding, Point
from inspector.engine.record import Authority, Listing, Record, Revocations
from inspector.engine.tally import Totals
from inspector.objects import resources, vrp
from inspector.objects.decode import Kind
from inspector.objects.vrp import Vrp
from inspector.sources.source import Source
from inspector.sources.trees import join, split
from inspector.sources.trust import Trust
from inspector.text import count, some

_OPAQUE = re.compile(r"[0-9a-fA-F-]{20,}|(?=.*\d)(?=.*[a-z])(?=.*[A-Z])[\w-]{27,}")


class Report:
    def __init__(
        self,
        source: Source,
        trust: Trust,
        at: int,
        profile: Profile,
        totals: Totals,
        source_findings: tuple[Finding, ...],
        complete: bool,
    ) -> None:
        self.source, self.layout, self.trust, self.at, self.profile = source, source.layout, trust, at, profile
        self.totals, self.points, self.folders = totals, totals.points, totals.folders
        self.source_findings = source_findings
        self.complete = complete
        self.counts = Counter(totals.counts) + Counter(finding.severity for finding in source_findings)
        self._named: dict[str, dict[str, list[Point]]] = {}

    def with_findings(self, findings: list[Finding]) -> "Report":
        all_findings = (*self.source_findings, *findings)
        return Report(self.source, self.trust, self.at, self.profile, self.totals, all_findings, self.complete)

    def loose_findings(self) -> list[Finding]:
        """Those that no point holds."""
        return [*self.source_findings, *(f for name in self.totals.loose for f in self.folders[name].findings)]

    @cached_property
    def findings(self) -> list[Finding]:
        found = [*self.loose_findings(), *(finding for point in self.points.values() for finding in point.findings)]
        return sorted(found, key=lambda finding: (RANK[finding.severity], finding.path, finding.code, finding.point))

    def files(self) -> Iterator[tuple[str, Point | None, File]]:
        """Each file once, with its directory and its point, in a fixed order."""
        for directory in sorted(self.folders):
            folder = self.folders[directory]
            rows: list[tuple[Point | None, File]] = [(None, file) for file in folder.files]
            rows += [(point, file) for point in folder.points for file in point.files]
            if len(folder.points) + bool(folder.files) > 1:
                rows = sorted({row[1].name: row for row in rows}.values(), key=lambda row: row[1].name)
            for point, file in rows:
                yield directory, point, file

    def find(self, path: str) -> tuple[Point | None, File | None]:
        directory, name = split(path)
        if folder := self.folders.get(directory):
            for point in (*folder.points, None):
                if file := file_named(point.files if point else folder.files, name):
                    return point, file
        return None, None

    def findings_on(self, path: str) -> list[Finding]:
        folder, (point, _) = self.folders.get(split(path)[0]), self.find(path)
        holders = (*(folder.points if folder else ()), *self.named_by(path, point.id if point else ""))
        found = [*self.source_findings, *(folder.findings if folder else ())]
        found += [finding for holder in {one.id: one for one in holders}.values() for finding in holder.findings]
        return sorted((finding for finding in found if finding.path == path), key=lambda f: RANK[f.severity])

    def children(self, identity: str) -> list[Point]:
        return [self.points[child] for child in self.totals.children.get(identity, ())]

    def named_by(self, path: str, parent: str) -> list[Point]:
        """The points that the certificate at `path` names, it being a file of the point `parent`."""
        if parent not in self._named:
            named: dict[str, list[Point]] = {}
            for child in self.children(parent):
                named.setdefault(child.claim.path if child.claim else "", []).append(child)
            self._named[parent] = named
        return self._named[parent].get(path, []) if path else []

    def ancestors(self, point: Point) -> list[Point]:
        """From the top down to the point itself."""
        chain = [point]
        while len(chain) <= limits.CHAIN_DEPTH and (parent := self.points.get(chain[-1].parent)):
            chain.append(parent)
        return chain[::-1]

    def subtree(self, point: Point) -> Iterator[Point]:
        """The point and those below it, but for what only unused, unlisted certificates lead to."""
        stack, seen = [point], {point.id}
        strays_count = bool(point.claim and point.claim.stray)
        while stack:
            yield (one := stack.pop())
            for child in self.children(one.id) if one.id in self.totals.children else ():
                if child.id not in seen and (strays_count or not (child.claim and child.claim.stray)):
                    seen.add(child.id)
                    stack.append(child)

    def vrps(self) -> Iterator[tuple[Vrp, str]]:
        """Each payload in use with its anchor's name, sorted."""
        by_anchor: dict[str, set[Vrp]] = {}
        for point in self.points.values():
            if point.vrps and point.claim:
                by_anchor.setdefault(point.claim.ta, set()).update(point.vrps)
        names = sorted(by_anchor)
        for payload in sorted(set().union(*by_anchor.values()) if len(names) != 1 else by_anchor[names[0]]):
            for name in names:
                if payload in by_anchor[name]:
                    yield payload, name

    def read(self, path: str) -> bytes:
        """Raises OSError or Unreadable."""
        given = next((given.der for given in self.trust.certificates if given.path == path), None)
        return given if given and not self.find(path)[1] else self.source.read(path)

    def label(self, point: Point) -> str:
        """What a person knows the point by: its directory, or where that is a hash its resources or host."""
        home = point.manifest_uri.rpartition("/")[0].partition("://")[2]
        parts = (home or point.directory).split("/")
        number = "/" + parts.pop() if len(parts) > 2 and parts[-1].isdigit() else ""
        label = parts[-1] + number if parts[-1] else "this directory"
        held = point.claim.resources if point.claim else None
        if point.status == "absent" or (point.claim and point.claim.authority.role in SELF_SIGNED and len(parts) == 2):
            label = parts[0]
        elif _OPAQUE.fullmatch(parts[-1]) and held:
            more = len(held) // 2 - 1
            label = next(resources.texts(held)) + (f" +{more}" if more else "")
        folder = self.folders.get(point.directory)
        return f"{label} key {point.key_id.hex()[:6]}" if folder and len(folder.points) > 1 else label


def file_named(files: tuple[File, ...], name: str) -> File | None:
    index = bisect_left(files, name, key=lambda file: file.name)
    return files[index] if index < len(files) and files[index].name == name else None


def path_of(point: Point, name: str) -> str:
    return join(point.directory, name)


def holds(record: Record) -> str:
    """A few words on what a file holds."""
    body = record.body
    if record.vrps:
        return f"AS{vrp.asn(record.vrps[0])} {some(map(vrp.prefix_text, record.vrps), len(record.vrps), 3)}"
    if isinstance(body, Listing):
        return f"manifest #{body.number}, {count(len(body.entries), 'file')}"
    if isinstance(body, Revocations):
        return f"CRL #{body.number}, {len(body.dates):,} revoked"
    if isinstance(body, Authority):
        held = some(resources.texts(body.resources), len(body.resources) // 2, 3)
        return f"{body.role.value} {held or ('inherits' if body.role is not Role.EXTERNAL else '')}".strip()
    if body or not record.digest:
        return body or "unreadable"
    return count(record.size, "byte") if record.faults or record.kind is Kind.OTHER else str(record.kind)
