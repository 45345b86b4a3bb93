"""Findings grouped into problems, one for each cause, and ranked by what they cost."""

from functools import cached_property
from typing import NamedTuple

from inspector.checks.catalogue import RANK, LikelyCause
from inspector.diagnosis.costs import Cost, Costs, total
from inspector.diagnosis.grouping import group_findings, precedence
from inspector.diagnosis.headlines import headline
from inspector.diagnosis.likely_causes import TIME_CODES, LikelyCauses
from inspector.diagnosis.misplaced import MisplacedFiles
from inspector.validation.report import Report
from inspector.validation.results import Finding, Point


class Problem(NamedTuple):
    findings: tuple[Finding, ...]  # the cause first, then what follows from it
    likely_cause: LikelyCause
    cost: Cost

    @property
    def lead(self) -> Finding:
        return self.findings[0]

    @property
    def severity(self) -> str:
        return min((finding.severity for finding in self.findings), key=RANK.__getitem__)

    @property
    def headline(self) -> str:
        return headline(self.findings)


class Diagnosis:
    """The causes, costs and remedies of one report."""

    def __init__(self, report: Report) -> None:
        self.report = report
        self.misplaced = MisplacedFiles(report)
        self.costs = Costs(report, self.misplaced)
        self.likely_causes = LikelyCauses(report, self.misplaced)
        self._at_point: dict[str, list[Problem]] = {}

    def problem(self, findings: list[Finding]) -> Problem:
        return Problem(
            tuple(findings), self.likely_causes.of(findings[0]), total([self.costs.of(one) for one in findings])
        )

    def _depth(self, finding: Finding) -> int:
        point = self.report.points.get(finding.point)
        return len(point.cert_path.keys_above) if point and point.cert_path else 0

    def _rank(self, problem: Problem) -> tuple[object, ...]:
        point, cost = self.report.points.get(problem.lead.point), problem.cost
        is_anchored = not point or bool(point.cert_path and point.cert_path.ta)
        weight = -len(cost.lost) - len(cost.fresh), -cost.objects, self._depth(problem.lead)
        return RANK[problem.severity], not is_anchored, *weight, precedence(problem.lead), problem.lead.path

    def at_point(self, point: Point) -> list[Problem]:
        if point.id not in self._at_point:
            found = list(map(self.problem, group_findings(point.findings, point, self.likely_causes)))
            for index, one in enumerate(found):
                if one.lead.code in TIME_CODES and one.lead.drops == "point" and self.likely_causes.clock:
                    found[index] = one._replace(cost=total([one.cost, self.costs.of_age(point)]))
            self._at_point[point.id] = sorted(found, key=self._rank)
        return self._at_point[point.id]

    @cached_property
    def problems(self) -> list[Problem]:
        """The worst first. What costs nothing is one problem for each code, however many points have it."""
        report = self.report
        merged: dict[str, list[Finding]] = {}
        out_of_time: list[Finding] = []
        found = []
        groups = group_findings(report.loose_findings(), None, self.likely_causes)
        for point in report.points.values():
            if len(point.findings) == 1:
                groups.append(list(point.findings))
            elif point.findings:
                groups += group_findings(point.findings, point, self.likely_causes)
        groups.sort(key=lambda group: (precedence(group[0]), self._depth(group[0]), group[0].path, group[0].point))
        for group in groups:
            if group[0].code in TIME_CODES and self.likely_causes.clock:
                out_of_time += group
            elif any(finding.drops or finding.severity == "error" for finding in group):
                found.append(self.problem(group))
            else:
                merged.setdefault(group[0].code, []).extend(group)
        if out_of_time:
            found.append(self.problem(out_of_time))
        return sorted([*found, *map(self.problem, merged.values())], key=self._rank)
