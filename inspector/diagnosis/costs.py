"""What a finding costs in VRPs."""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

from inspector.diagnosis.misplaced import MisplacedFiles
from inspector.objects.vrp import Vrp
from inspector.sources.trees import split
from inspector.validation.findings import has_error
from inspector.validation.report import Report, file_named
from inspector.validation.results import Finding, Point


class Cost(NamedTuple):
    lost: frozenset[Vrp] = frozenset()  # out of use, with no other ROA giving the same payload
    fresh: frozenset[Vrp] = frozenset()  # lost as well to a validator that holds no earlier copy
    points: int = 0  # below the one at fault
    objects: int = 0

    @property
    def without_history(self) -> frozenset[Vrp]:
        return self.lost | self.fresh if self.lost and self.fresh else self.lost or self.fresh


FREE = Cost()


def total(costs: list[Cost]) -> Cost:
    distinct = list({id(cost): cost for cost in costs if cost is not FREE}.values())
    if len(distinct) < 2:
        return distinct[0] if distinct else FREE
    lost, fresh, points, objects = zip(*distinct, strict=True)
    return Cost(frozenset().union(*lost), frozenset().union(*fresh), max(points), max(objects))


class Costs:
    def __init__(self, report: Report, misplaced: MisplacedFiles) -> None:
        self._report, self._misplaced = report, misplaced
        self._below: dict[str, Cost] = {}

    def _out_of_use(self, payloads: set[Vrp]) -> frozenset[Vrp]:
        return (self._report.totals.lost & payloads) | (self._report.totals.unlisted & payloads)

    @cached_property
    def _in_use(self) -> set[Vrp]:
        return set[Vrp]().union(*[point.vrps for point in self._report.points.values()])

    def of_point(self, point: Point) -> Cost:
        """Of dropping the point with all that is below it. What is faulty by itself would be lost anyway."""
        if point.id not in self._below:
            report = self._report
            payloads: set[Vrp] = set()
            misplaced: set[Vrp] = set()
            points = objects = 0
            takes_extra = report.profile.local_policy and "extra" not in report.profile.rejects
            for one in report.subtree(point):
                points += 1
                objects += len(one.files)
                payloads.update(one.vrps)
                if one.status == "failed":
                    misplaced.update(
                        *[
                            record.vrps
                            for record in self._misplaced.records_of(one)
                            if not has_error(report.profile, record.faults)
                        ]
                    )
                payloads.update(
                    *[
                        record.vrps
                        for _, record, listing, _, used, valid_itself in one.files
                        if valid_itself and not used and record and (takes_extra or listing != "extra")
                    ]
                )
            cached = report.totals.cached_only & payloads
            lost = self._out_of_use(payloads)
            self._below[point.id] = Cost(
                lost | (misplaced - self._in_use) if misplaced else lost, cached, points - 1, objects
            )
        return self._below[point.id]

    def of_age(self, point: Point) -> Cost:
        """In a copy that has aged as a whole, what has run out below a point has the same cause."""
        payloads = set[Vrp]().union(*[one.dropped for one in self._report.subtree(point)])
        return Cost(self._report.totals.lost & payloads)

    def at_stake(self, findings: Iterable[Finding]) -> set[Vrp]:
        """The payloads in use that depend on these files."""
        report, payloads, seen = self._report, set[Vrp](), set[str]()
        for finding in findings:
            point = report.points[finding.point]
            file = file_named(point.files, split(finding.path)[1])
            if file and file.record and file.name not in (point.manifest_name, point.crl_name):
                payloads.update(file.record.vrps if file.used else ())
            elif point.id not in seen:
                for one in report.subtree(point):
                    seen.add(one.id)
                    payloads.update(one.vrps)
        return payloads

    def of(self, finding: Finding) -> Cost:
        report = self._report
        point = report.points.get(finding.point)
        if not finding.drops:
            return FREE
        if finding.drops == "point" and point:
            return self.of_point(point)
        file = file_named(point.files, split(finding.path)[1]) if point else report.find(finding.path)[1]
        if file and file.listing == "extra" and not (file.valid_itself and finding.code == "file-extra"):
            return FREE  # neither listing it nor mending it would be enough by itself
        if file and file.record and file.record.vrps:
            return Cost(self._out_of_use(set(file.record.vrps)))
        below = total([self.of_point(child) for child in report.named_by(finding.path, finding.point)])
        return below if below is FREE else below._replace(points=below.points + 1)
