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

    used = {payload: point for point in report.points.values() for payload in point.payloads if covers(payload)}
    matching = {payload for payload in used if verdict(payload) == "matches"}
    state = "not-found"
    if used:
        state = "valid" if matching else "invalid"
    deciding = matching or used.keys()
    is_provisional = deciding <= report.totals.provisional if deciding else report.has_no_anchor

    hits, in_files, has_dropped_match = [], set(), False
    for directory, point, file in report.files():
        for payload in filter(covers, file.record.vrps if file.record else ()):
            is_counted = point and file.valid_itself and file.listing != "extra" and payload in point.provisional
            caveat = ""
            if file.used or is_counted:
                in_files.add(payload)
            else:
                caveat = f"dropped: {why_unused(report, point, file)}"
                has_dropped_match |= verdict(payload) == "matches"
            text = f"{verdict(payload):<9} {vrp.text(payload)}  {file.name}"
            hits.append(Target(text, join(directory, file.name), point.id if point else "", caveat, verdict(payload)))
    for payload in sorted(used.keys() - in_files):
        text = f"{verdict(payload):<9} {vrp.text(payload)}  at {report.label(used[payload])}"
        hits.append(Target(text, "", used[payload].id, "only in the last good copy", verdict(payload)))

    summary = f"{resources.range_text(*prefix)} from AS{origin} is {state} (RFC 6811)."
    if is_provisional and used:
        summary += " That is provisional: this copy has no chain to an anchor."
    elif is_provisional:
        summary += " That is provisional: this copy has no anchor, and a ROA outside it may cover the route."
    if has_dropped_match and not matching:
        summary += " A dropped ROA would make it valid."
    elif matching and matching <= report.totals.cached_only:
        summary += " That holds only for validators with an earlier copy."
    hits.sort(key=lambda hit: hit.relation != "matches")
    return Answer(summary, hits[:MOST_HITS], state, is_provisional)
