"""Route origin validation (RFC 6811)."""

from inspector.diagnosis.unused import why_unused
from inspector.objects import resources, vrp
from inspector.objects.vrp import Vrp
from inspector.queries.answer import MOST_HITS, Answer, Target
from inspector.sources.trees import join
from inspector.validation.report import Report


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
    state = "not-found"
    if used:
        state = "valid" if matching else "invalid"
    hits, in_files = [], set()
    dropped_match = unanchored_match = False
    for directory, point, file in report.files():
        for payload in filter(covers, file.record.vrps if file.record else ()):
            unused = why_unused(report, point, file)
            is_dropped = not (point and point.status == "unanchored" and file.valid_itself and file.listing != "extra")
            if not unused:
                in_files.add(payload)
            elif verdict(payload) == "matches":
                dropped_match |= is_dropped
                unanchored_match |= not is_dropped
            caveat = unused and f"{'dropped' if is_dropped else 'not counted'}: {unused}"
            text = f"{verdict(payload):<9} {vrp.text(payload)}  {file.name}"
            hits.append(Target(text, join(directory, file.name), point.id if point else "", caveat, verdict(payload)))
    for payload in sorted(used.keys() - in_files):
        text = f"{verdict(payload):<9} {vrp.text(payload)}  at {report.label(used[payload])}"
        hits.append(Target(text, "", used[payload].id, "only in the last good copy", verdict(payload)))
    summary = f"{resources.range_text(*prefix)} from AS{origin} is {state} (RFC 6811)."
    if dropped_match and not matching:
        summary += " A dropped ROA would make it valid."
    elif unanchored_match and not matching:
        summary += " A ROA with no chain to an anchor in this copy would make it valid."
    elif matching and matching <= report.totals.cached_only:
        summary += " That holds only for validators with an earlier copy."
    return Answer(summary, sorted(hits, key=lambda hit: hit.relation != "matches")[:MOST_HITS], state)
