"""Which findings at one point share a cause, and which of them leads."""

from collections.abc import Sequence

from inspector.checks.catalogue import RANK
from inspector.diagnosis.likely_causes import LikelyCauses
from inspector.sources.trees import split
from inspector.validation.report import file_named, path_of
from inspector.validation.results import Finding, Point

# Of the findings that share a cause, the one that comes first here leads.
_LEADS = (
    "manifest-missing", "manifest-wrong-issuer", "manifest-stale", "manifest-premature", "file-missing",
    "file-mismatch", "crl-not-listed", "file-extra", "crl-stale", "manifest-number-regressed",
    "issuer-encoding-differs",
)  # fmt: skip
_ABSORBING = ("file-extra", "point-unusable-uri", "issuer-encoding-differs")  # they explain its other warnings


def precedence(finding: Finding) -> tuple[int, int, bool]:
    """Lowest for the finding that leads."""
    if finding.code in _LEADS:
        return RANK["error" if finding.drops else finding.severity], _LEADS.index(finding.code), False
    return RANK[finding.severity], len(_LEADS), finding.code == "point-absent"


def group_findings(findings: Sequence[Finding], point: Point | None, causes: LikelyCauses) -> list[list[Finding]]:
    """All faults of one file are one problem, and so are the files whose first fault is the same."""
    leads: dict[str, Finding] = {}
    ordered = sorted(findings, key=precedence)
    for finding in ordered:
        leads.setdefault(finding.path, finding)
    codes = {finding.code for finding in findings}
    related_files = {
        causes.of(one).related: one.code for one in findings if one.code in ("file-missing", "manifest-missing")
    }
    groups: dict[tuple[str, str], list[Finding]] = {}
    for finding in ordered:
        lead = leads[finding.path]
        if not (finding.drops or finding.severity == "error" or lead.code in _ABSORBING):
            lead = lead if finding.code == "manifest-none-valid" else finding  # a mere warning has its own cause
        cause = (point and _deeper_cause(point, lead, codes, related_files, causes)) or lead.code
        # Files that need different remedies have different causes.
        fix = causes.of(lead).fix if cause == lead.code and cause in ("file-mismatch", "file-extra") else ""
        groups.setdefault((cause, fix), []).append(finding)
    manifest = point and path_of(point, point.manifest_name)
    return [
        sorted(group, key=lambda one: (one.code != cause, one.code == cause and one.path != manifest))
        for (cause, _), group in groups.items()
    ]


def _deeper_cause(
    point: Point, lead: Finding, codes: set[str], related_files: dict[str, str], causes: LikelyCauses
) -> str:
    """The code of another finding at the point that explains this one, if there is one."""
    name, is_at_odds = split(lead.path)[1], lead.code in ("file-extra", "file-mismatch")
    if is_at_odds and name in related_files:
        return related_files[name]
    if "manifest-stale" in codes and point.manifest_info:
        file = file_named(point.files, name)
        ended_since = file and file.record and file.record.not_after >= point.manifest_info.next_update
        if lead.code == "crl-stale" or (lead.code == "cert-expired" and ended_since):
            return "manifest-stale"
        if is_at_odds and causes.is_newer_than_manifest(point, name):
            return "manifest-stale"
    if "manifest-premature" in codes and lead.code in ("crl-premature", "cert-not-yet-valid"):
        return "manifest-premature"
    if "crl-missing" in codes and lead.code == "file-missing" and name.endswith(".crl"):
        return "crl-missing"
    if "manifest-number-regressed" in codes and lead.code == "manifest-time-regressed":
        return "manifest-number-regressed"
    if is_at_odds and causes.is_outdated(point) and causes.is_newer_than_manifest(point, name):
        return "cert-revoked"
    if "crl-not-listed" in codes and lead.code == "file-extra" and name == point.crl_name:
        return "crl-not-listed"
    return ""
