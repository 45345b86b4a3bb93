"""What a step of a lesson can wait for."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

# The words of the screen.
VIEWS = ("Why", "Decoded", "Chain", "ASN.1", "Problems", "Expiry", "Timeline", "What-if", "Routes")
STATUSES = ("failed", "cut-off", "suspect", "absent", "unanchored", "ok")
ROUTE_STATES = ("valid", "invalid", "not-found")


class Observation(NamedTuple):
    """What the screen shows."""

    findings: frozenset[tuple[str, str]]  # each error and warning: its code and its file's name
    statuses: Mapping[str, str]  # by the manifest's name without its extension; "eta" for an external anchor
    numbers: Mapping[str, int]  # likewise
    cached: frozenset[str]
    rewritten: frozenset[str]  # the names of the files that have changed during the lesson
    files: Mapping[str, str]  # the names of all that are there or listed, each with its CA
    points: int
    vrps: int
    profile: str
    travelling: bool
    selected: str  # the file's name
    view: str
    generation: int  # how many honest changes the lab has published
    last_fault: tuple[str, ...]  # the lab's: its name, its CA and its file
    faulty: Mapping[str, frozenset[str]]  # by CA: the files at its point that have errors or warnings
    sound: frozenset[str]  # the CAs whose points have none, and give just the VRPs that they want
    keys: Mapping[str, int]  # how many each CA publishes with
    routes: Mapping[str, str]  # the state of each announcement, by its prefix and origin


def _each(test: Callable[[Observation, str, Any], bool]) -> Callable[[Observation, Any], bool]:
    return lambda seen, wanted: all(test(seen, name, value) for name, value in wanted.items())


_has_faults = _each(lambda seen, name, code: (code, name) in seen.findings)


def _has_other_faults(seen: Observation, wanted: Mapping[str, str]) -> bool:
    """Whether a point that has one of these files has a fault on another file."""
    points = {seen.files.get(name, "") for name in wanted}
    return any(seen.faulty.get(point, frozenset()) - wanted.keys() for point in points)


# What `until` may hold: the type of each value, and its test.
CONDITIONS: dict[str, tuple[type, Callable[[Observation, Any], bool]]] = {
    "finding": (str, lambda seen, code: any(found == code for found, _ in seen.findings)),
    "healthy": (bool, lambda seen, wanted: (not seen.findings) == wanted),
    "status": (dict, _each(lambda seen, name, status: seen.statuses.get(name) == status)),
    "number": (dict, _each(lambda seen, name, least: isinstance(least, int) and seen.numbers.get(name, -1) >= least)),
    "cached": (str, lambda seen, name: name in seen.cached if name else not seen.cached),
    "gone": (str, lambda seen, name: name not in seen.files),
    "points": (int, lambda seen, number: seen.points == number),
    "vrps": (int, lambda seen, number: seen.vrps == number),
    "rewritten": (str, lambda seen, name: name in seen.rewritten),
    "generation": (int, lambda seen, least: seen.generation >= least),
    "profile": (str, lambda seen, name: seen.profile == name),
    "travelling": (bool, lambda seen, wanted: seen.travelling == wanted),
    "selected": (str, lambda seen, name: seen.selected == name),
    "view": (str, lambda seen, name: seen.view == name),
    "found": (bool, lambda seen, wanted: (seen.last_fault[-1:] == (seen.selected,)) == wanted),
    "faults": (dict, lambda seen, wanted: _has_faults(seen, wanted) and not _has_other_faults(seen, wanted)),
    "broke": (str, lambda seen, words: list(seen.last_fault[: len(words.split())]) == words.split()),
    "sound": (str, lambda seen, name: name in seen.sound),
    "keys": (dict, _each(lambda seen, name, number: seen.keys.get(name) == number)),
    "route": (dict, _each(lambda seen, route, state: seen.routes.get(route) == state)),
}
