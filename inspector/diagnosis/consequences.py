"""In words: who must act on a problem, what it costs, and why a point has its status."""

from inspector.checks.catalogue import OWNERS
from inspector.diagnosis.costs import Cost
from inspector.diagnosis.problems import Diagnosis, Problem
from inspector.diagnosis.unused import why_cut_off
from inspector.sources.trees import split
from inspector.text import count, iso, relative
from inspector.validation.report import file_named
from inspector.validation.results import Finding, Point


def owner(diagnosis: Diagnosis, problem: Problem) -> str:
    """Whose it is to mend, by name where there is one."""
    owner, point = problem.likely_cause.owner, diagnosis.report.points.get(problem.lead.point)
    if not point or owner not in ("ca", "parent") or any(one.point != point.id for one in problem.findings):
        return OWNERS[owner]
    if owner == "parent" and not file_named(point.files, split(problem.lead.path)[1]):
        point = diagnosis.report.points.get(point.parent)
    return f"{OWNERS[owner]} ({diagnosis.report.label(point)})" if point else OWNERS[owner]


def consequence(diagnosis: Diagnosis, problem: Problem) -> str:
    cost, lead = problem.cost, problem.lead
    point = diagnosis.report.points.get(lead.point)
    drops = {finding.drops for finding in problem.findings}
    if lead.code.endswith("-expires-soon"):
        at_stake = count(len(diagnosis.costs.at_stake(problem.findings)), "VRP")
        return f"Nothing is dropped yet; {at_stake} {'is' if at_stake == '1 VRP' else 'are'} at stake."
    if drops == {None}:
        return "Nothing is dropped." if problem.severity != "error" else "What it would have given cannot be known."
    points = {finding.point for finding in problem.findings if finding.drops == "point"}
    if len(points) > 1:
        return f"Validators drop {count(len(points), 'point')}: {count(len(cost.without_history), 'VRP')} lost."
    if points and point:
        return _point_loss(diagnosis, point, problem)
    files = len({finding.path for finding in problem.findings if finding.drops})
    if problem.severity != "error" and not cost.points:
        kept_out = f", which keeps {count(len(cost.lost), 'VRP')} out" if cost.lost else ""
        return f"Validators do not use {'it' if files == 1 else 'them'}{kept_out}."
    what = ("it" if files == 1 else "them") + (f" and {count(cost.points, 'point')} below" if cost.points else "")
    return f"Validators {'drop' if problem.severity == 'error' else 'do not use'} {what}: {_lost(cost)}."


def _point_loss(diagnosis: Diagnosis, point: Point, problem: Problem) -> str:
    cost = problem.cost  # with what the same cause has made invalid by itself
    below = f" and {cost.points:,} below it" if cost.points else ""
    if moment := diagnosis.report.cached_until(point):
        until = f"{iso(moment)} ({relative(moment, diagnosis.report.at)})"
        kept = f"A validator with the earlier copy keeps using that until {until}."
        if all(finding.code.endswith("-regressed") for finding in point.findings if finding.drops == "point"):
            return f"{kept} A fresh one accepts this manifest."
        return f"{kept} A fresh one drops this point{below}: {count(len(cost.without_history), 'VRP')} lost."
    drop = f"Validators drop this point{below}"
    if not (point.cert_path and point.cert_path.ta) and any(
        map(diagnosis.report.counts.get, ("ok", "suspect", "cut-off"))
    ):
        drop = f"It has no chain to an anchor here; with one, validators would drop it{below}"
    is_partial = any(_hides_payloads(diagnosis, point, one) for one in point.findings)
    if not cost.lost and (is_partial or not point.manifest_info):
        return f"{drop}. Its VRPs cannot be counted from this copy."
    objects = f" ({count(cost.objects, 'object')})" if cost.points else ""
    waiting = cost.lost - diagnosis.report.totals.lost - diagnosis.costs.of_point(point).lost
    unlisted = f", and {len(waiting):,} not yet listed" if waiting else ""
    bound = "at least " if is_partial else ""
    return f"{drop}{objects}: {bound}{count(len(cost.lost) - len(waiting), 'VRP')} lost{unlisted}."


def _hides_payloads(diagnosis: Diagnosis, point: Point, finding: Finding) -> bool:
    """Whether a listed ROA or certificate cannot be read from this copy."""
    if finding.code not in ("file-missing", "file-mismatch") or not finding.path.endswith((".roa", ".cer")):
        return False
    name = split(finding.path)[1]
    file = file_named(point.files, name)
    record = file.record if file else None
    if finding.code == "file-mismatch":
        return not (record and record.role)
    return name.endswith(".cer") or not diagnosis.misplaced.bytes_of(point, name)


def verdict(diagnosis: Diagnosis, point: Point) -> str:
    """One or two sentences on why a point has its status, and what that costs."""
    problems = diagnosis.at_point(point)
    if point.status == "failed":
        fatal = [one for one in problems if any(finding.drops == "point" for finding in one.findings)]
        return f"{fatal[0].headline} {_point_loss(diagnosis, point, fatal[0])}"
    if point.status == "cut-off":
        return f"Sound itself, but {why_cut_off(diagnosis.report, point)}. {_lost(diagnosis.costs.of_point(point))}."
    if point.status == "absent":
        name = split(point.cert_path.file)[1] if point.cert_path else "A certificate"
        return f"{name} names {point.manifest_uri or point.directory}, which this copy does not hold."
    where = " above it" if point.cert_path and point.cert_path.suspect else ""
    children = len(diagnosis.report.totals.children.get(point.id, ()))
    holds = [count(len(set(point.vrps)), "VRP")] if point.vrps or not children else []
    holds += [f"{count(children, 'point')} directly below"] if children else []
    text = {
        "unanchored": "Sound as far as can be seen, with no chain to an anchor.",
        "suspect": f"Used by local policy, though a manifest test failed{where}.",
        "ok": f"Complete and current: {', and '.join(holds)}.",
    }[point.status]
    worst = next((one for one in problems if one.severity == "error" or one.lead.code.startswith("file-")), None)
    return f"{text} {worst.headline}" if worst else text


def _lost(cost: Cost) -> str:
    return f"{count(len(cost.lost), 'VRP')} lost"
