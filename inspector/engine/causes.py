"""Findings grouped into problems, one for each cause, and ranked by what they cost."""

import re
from functools import cached_property
from typing import NamedTuple

from inspector.checks.catalogue import OWNERS, RANK, catalogue
from inspector.engine.costs import Cost, Costs, total, why_cut_off
from inspector.engine.model import Finding, Point
from inspector.engine.report import Report, file_named, path_of
from inspector.engine.stories import TIME_CODES, Stories, Story
from inspector.engine.strays import Strays
from inspector.sources.trees import split
from inspector.text import count, iso, relative, shorten

# Of the findings that share a cause, the one that comes first here leads.
_LEADS = (
    "manifest-missing", "manifest-wrong-issuer", "manifest-stale", "manifest-premature", "file-missing",
    "file-mismatch", "crl-not-listed", "file-extra", "crl-stale", "manifest-number-regressed",
    "issuer-encoding-differs",
)  # fmt: skip
_ABSORBING = ("file-extra", "point-unusable-uri", "issuer-encoding-differs")  # they explain its other warnings
_HEADLINES = {
    "file-missing": ("{name} is listed and missing", "{n} listed files are missing"),
    "file-mismatch": (
        "{name} is not the file that the manifest lists",
        "{n} files are not those that the manifest lists",
    ),
    "file-extra": ("{name} is not on the manifest", "{n} files are not on the manifest"),
    "manifest-missing": ("The manifest {name} is missing", "{n} manifests are missing"),
    "manifest-stale": ("The manifest is stale", "{n} manifests are stale"),
    "manifest-premature": ("The manifest is not yet current", "{n} manifests are not yet current"),
    "manifest-number-regressed": ("The manifest number did not go up", "{n} manifest numbers did not go up"),
    "manifest-time-regressed": (
        "The manifest is no newer than the last one",
        "{n} manifests are no newer than the last",
    ),
    "manifest-ee-misaligned": (
        "The manifest's EE certificate has other dates",
        "{n} manifests' EE certificates have other dates",
    ),
    "manifest-crl-misaligned": (
        "The manifest and its CRL have different dates",
        "{n} manifests and their CRLs have different dates",
    ),
    "manifest-wrong-issuer": ("{name} was issued under another key", "{n} manifests were issued under other keys"),
    "crl-missing": ("The CRL is missing", "{n} CRLs are missing"),
    "anchor-missing": ("The anchor of {name} is not in this copy", "The anchors of {n} TALs are not in this copy"),
    "crl-stale": ("The CRL is stale", "{n} CRLs are stale"),
    "crl-not-listed": ("The manifest does not list the CRL", "{n} manifests do not list their CRL"),
    "cert-expired": ("{name} has expired", "{n} objects have expired"),
    "cert-revoked": ("{name} is revoked", "{n} objects are revoked"),
    "signature-invalid": ("{name} has a bad signature", "{n} objects have bad signatures"),
    "resources-overclaim": (
        "{name} claims resources that its issuer lacks",
        "{n} objects claim resources that their issuer lacks",
    ),
    "point-absent": (
        "{name} names a point that is not in this copy",
        "{n} certificates name points that are not in this copy",
    ),
    "point-unusable-uri": (
        "{name} names a host that validators cannot use",
        "{n} certificates name hosts that validators cannot use",
    ),
    "point-expires-soon": ("{name} goes stale soon", "{n} points go stale soon"),
    "cert-expires-soon": ("{name} expires soon", "{n} certificates expire soon"),
    "anchor-key-mismatch": ("{name} does not hold the TAL's key", "{n} certificates do not hold their TAL's key"),
    "nothing-found": ("There is no publication point here", ""),
}


class Problem(NamedTuple):
    findings: tuple[Finding, ...]  # the cause first, then what follows from it
    story: Story
    cost: Cost

    @property
    def lead(self) -> Finding:
        return self.findings[0]

    @property
    def severity(self) -> str:
        return min((finding.severity for finding in self.findings), key=RANK.__getitem__)

    @property
    def headline(self) -> str:
        code = self.lead.code
        number = len({(finding.path, finding.point) for finding in self.findings if finding.code == code})
        name = shorten(split(self.lead.path)[1], 48)
        if code in _HEADLINES:
            return _HEADLINES[code][number > 1].format(name=name, n=f"{number:,}") + "."
        rule = catalogue()[code].rule.partition(". ")[0].rstrip(".")
        subject = f"{number:,} files" if number > 1 else name or "The source"
        if self.lead.severity == "note":
            return f"{subject}: {rule}."
        rule = rule[0].lower() + rule[1:] if re.match("[A-Z][a-z]* ", rule) else rule
        return f"{subject} break{'s' * (number == 1)} the rule that {rule}."


def _order(finding: Finding) -> tuple[int, int]:
    rank = _LEADS.index(finding.code) if finding.code in _LEADS else len(_LEADS) + (finding.code == "point-absent")
    return (0 if finding.drops and finding.code in _LEADS else RANK[finding.severity]), rank


class Diagnosis:
    """The causes, costs and remedies of one report."""

    def __init__(self, report: Report) -> None:
        self._strays = Strays(report)
        self.report, self.costs, self.stories = report, Costs(report, self._strays), Stories(report, self._strays)
        self._at_point: dict[str, list[Problem]] = {}

    def problem(self, findings: list[Finding]) -> Problem:
        return Problem(tuple(findings), self.stories.of(findings[0]), total([self.costs.of(one) for one in findings]))

    def _depth(self, finding: Finding) -> int:
        point = self.report.points.get(finding.point)
        return len(point.claim.lineage) if point and point.claim else 0

    def _rank(self, problem: Problem) -> tuple[object, ...]:
        point, cost = self.report.points.get(problem.lead.point), problem.cost
        is_anchored = not point or bool(point.claim and point.claim.ta)
        weight = -len(cost.lost) - len(cost.fresh), -cost.objects, self._depth(problem.lead)
        return RANK[problem.severity], not is_anchored, *weight, _order(problem.lead), problem.lead.path

    def at_point(self, point: Point) -> list[Problem]:
        if point.id not in self._at_point:
            found = list(map(self.problem, self._groups(point.findings, point)))
            for index, one in enumerate(found):
                if one.lead.code in TIME_CODES and one.lead.drops == "point" and self.stories.clock:
                    found[index] = one._replace(cost=total([one.cost, self.costs.of_age(point)]))
            self._at_point[point.id] = sorted(found, key=self._rank)
        return self._at_point[point.id]

    def _groups(self, findings: tuple[Finding, ...] | list[Finding], point: Point | None) -> list[list[Finding]]:
        """All faults of one file are one problem, and so are the files whose first fault is the same."""
        leads: dict[str, Finding] = {}
        ordered = sorted(findings, key=_order)
        for finding in ordered:
            leads.setdefault(finding.path, finding)
        codes = {finding.code for finding in findings}
        twins = {
            self.stories.of(one).twin: one.code for one in findings if one.code in ("file-missing", "manifest-missing")
        }
        groups: dict[tuple[str, str], list[Finding]] = {}
        for finding in ordered:
            lead = leads[finding.path]
            if not (finding.drops or finding.severity == "error" or lead.code in _ABSORBING):
                lead = lead if finding.code == "manifest-none-valid" else finding  # a mere warning has its own cause
            cause = (point and self._deeper_cause(point, lead, codes, twins)) or lead.code
            # Files whose stories end in different remedies have different causes.
            fix = self.stories.of(lead).fix if cause == lead.code and cause in ("file-mismatch", "file-extra") else ""
            groups.setdefault((cause, fix), []).append(finding)
        manifest = point and path_of(point, point.manifest_name)
        return [
            sorted(group, key=lambda one: (one.code != cause, one.code == cause and one.path != manifest))
            for (cause, _), group in groups.items()
        ]

    def _deeper_cause(self, point: Point, lead: Finding, codes: set[str], twins: dict[str, str]) -> str:
        name, is_odd = split(lead.path)[1], lead.code in ("file-extra", "file-mismatch")
        if is_odd and name in twins:
            return twins[name]
        if "manifest-stale" in codes and point.listing:
            file = file_named(point.files, name)
            ended_since = file and file.record and file.record.not_after >= point.listing.next_update
            if lead.code == "crl-stale" or (lead.code == "cert-expired" and ended_since):
                return "manifest-stale"
            if is_odd and self.stories.is_newer_than_manifest(point, name):
                return "manifest-stale"
        if "manifest-premature" in codes and lead.code in ("crl-premature", "cert-not-yet-valid"):
            return "manifest-premature"
        if "crl-missing" in codes and lead.code == "file-missing" and name.endswith(".crl"):
            return "crl-missing"
        if "manifest-number-regressed" in codes and lead.code == "manifest-time-regressed":
            return "manifest-number-regressed"
        if is_odd and self.stories.is_outdated(point) and self.stories.is_newer_than_manifest(point, name):
            return "cert-revoked"
        if "crl-not-listed" in codes and lead.code == "file-extra" and name == point.crl_name:
            return "crl-not-listed"
        return ""

    @cached_property
    def problems(self) -> list[Problem]:
        """The worst first. What costs nothing is one problem for each code, however many points have it."""
        report = self.report
        merged: dict[str, list[Finding]] = {}
        found = []
        groups = self._groups(report.loose_findings(), None)
        for point in report.points.values():
            if len(point.findings) == 1:
                groups.append(list(point.findings))
            elif point.findings:
                groups += self._groups(point.findings, point)
        groups.sort(key=lambda group: (_order(group[0]), self._depth(group[0]), group[0].path, group[0].point))
        for group in groups:
            if group[0].code in TIME_CODES and self.stories.clock:
                merged.setdefault("", []).extend(group)
            elif any(finding.drops or finding.severity == "error" for finding in group):
                found.append(self.problem(group))
            else:
                merged.setdefault(group[0].code, []).extend(group)
        return sorted([*found, *map(self.problem, merged.values())], key=self._rank)

    def owner(self, problem: Problem) -> str:
        """Whose it is to mend, by name where there is one."""
        owner, point = problem.story.owner, self.report.points.get(problem.lead.point)
        if not point or owner not in ("ca", "parent") or any(one.point != point.id for one in problem.findings):
            return OWNERS[owner]
        if owner == "parent" and not file_named(point.files, split(problem.lead.path)[1]):
            point = self.report.points.get(point.parent)
        return f"{OWNERS[owner]} ({self.report.label(point)})" if point else OWNERS[owner]

    def consequence(self, problem: Problem) -> str:
        cost, lead = problem.cost, problem.lead
        point = self.report.points.get(lead.point)
        drops = {finding.drops for finding in problem.findings}
        if lead.code.endswith("-expires-soon"):
            at_stake = count(len(self.costs.at_stake(problem.findings)), "VRP")
            return f"Nothing is dropped yet; {at_stake} {'is' if at_stake == '1 VRP' else 'are'} at stake."
        if drops == {""}:
            return "Nothing is dropped." if problem.severity != "error" else "What it would have given cannot be known."
        points = {finding.point for finding in problem.findings if finding.drops == "point"}
        if len(points) > 1:
            return f"Validators drop {count(len(points), 'point')}: {count(len(cost.without_history), 'VRP')} lost."
        if points and point:
            return self._point_loss(point, problem)
        files = len({finding.path for finding in problem.findings if finding.drops})
        if problem.severity != "error" and not cost.points:
            kept_out = f", which keeps {count(len(cost.lost), 'VRP')} out" if cost.lost else ""
            return f"Validators do not use {'it' if files == 1 else 'them'}{kept_out}."
        what = ("it" if files == 1 else "them") + (f" and {count(cost.points, 'point')} below" if cost.points else "")
        return f"Validators {'drop' if problem.severity == 'error' else 'do not use'} {what}: {_lost(cost)}."

    def _point_loss(self, point: Point, problem: Problem) -> str:
        cost = problem.cost  # with what the same cause has made invalid by itself
        below = f" and {cost.points:,} below it" if cost.points else ""
        if point.cached_until:
            until = f"{iso(point.cached_until)} ({relative(point.cached_until, self.report.at)})"
            kept = f"A validator with the earlier copy keeps using that until {until}."
            if all(finding.code.endswith("-regressed") for finding in point.findings if finding.drops == "point"):
                return f"{kept} A fresh one accepts this manifest."
            return f"{kept} A fresh one drops this point{below}: {count(len(cost.without_history), 'VRP')} lost."
        drop = f"Validators drop this point{below}"
        if not (point.claim and point.claim.ta) and any(map(self.report.counts.get, ("ok", "suspect", "cut-off"))):
            drop = f"It has no chain to an anchor here; with one, validators would drop it{below}"
        is_partial = any(self._hides_payloads(point, one) for one in point.findings)
        if not cost.lost and (is_partial or not point.listing):
            return f"{drop}. Its VRPs cannot be counted from this copy."
        objects = f" ({count(cost.objects, 'object')})" if cost.points else ""
        waiting = cost.lost - self.report.totals.lost - self.costs.of_point(point).lost
        unlisted = f", and {len(waiting):,} not yet listed" * bool(waiting)
        return (
            f"{drop}{objects}: {'at least ' * is_partial}{count(len(cost.lost) - len(waiting), 'VRP')} lost{unlisted}."
        )

    def _hides_payloads(self, point: Point, finding: Finding) -> bool:
        """Whether a listed ROA or certificate cannot be read from this copy."""
        if finding.code not in ("file-missing", "file-mismatch") or not finding.path.endswith((".roa", ".cer")):
            return False
        name = split(finding.path)[1]
        file = file_named(point.files, name)
        record = file.record if file else None
        if finding.code == "file-mismatch":
            return not (record and record.role)
        return name.endswith(".cer") or not self._strays.bytes_of(point, name)

    def verdict(self, point: Point) -> str:
        """One or two sentences on why a point has its status, and what that costs."""
        problems = self.at_point(point)
        if point.status == "failed":
            fatal = [one for one in problems if any(finding.drops == "point" for finding in one.findings)]
            return f"{fatal[0].headline} {self._point_loss(point, fatal[0])}"
        if point.status == "cut-off":
            return f"Sound itself, but {why_cut_off(self.report, point)}. {_lost(self.costs.of_point(point))}."
        if point.status == "absent":
            name = split(point.claim.path)[1] if point.claim else "A certificate"
            return f"{name} names {point.manifest_uri or point.directory}, which this copy does not hold."
        is_inherited = bool(point.claim and point.claim.suspect)
        children = len(self.report.totals.children.get(point.id, ()))
        holds = [count(len(set(point.vrps)), "VRP")] if point.vrps or not children else []
        holds += [f"{count(children, 'point')} directly below"] if children else []
        text = {
            "unanchored": "Sound as far as can be seen, with no chain to an anchor.",
            "suspect": f"Used by local policy, though a manifest test failed{' above it' * is_inherited}.",
            "ok": f"Complete and current: {', and '.join(holds)}.",
        }[point.status]
        worst = next((one for one in problems if one.severity == "error" or one.lead.code.startswith("file-")), None)
        return f"{text} {worst.headline}" if worst else text


def _lost(cost: Cost) -> str:
    return f"{count(len(cost.lost), 'VRP')} lost"
