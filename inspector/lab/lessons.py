"""Lessons as data: what to do at each step, the state to wait for, and what to say then."""

import re
import shlex
import tomllib
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from inspector.checks.catalogue import catalogue
from inspector.checks.profiles import PROFILES
from inspector.errors import InputError
from inspector.lab.actions import check_action
from inspector.sources.trust import read_given
from inspector.text import from_saved

FORMAT = 1
BUILT_IN = Path(__file__).with_name("lesson_files")
# The words of the screen that a lesson may wait for.
VIEWS = ("Why", "Decoded", "Chain", "ASN.1", "Problems", "Expiry", "Timeline", "What-if")
STATUSES = ("failed", "cut-off", "suspect", "absent", "unanchored", "ok")


class Observation(NamedTuple):
    """What the screen shows."""

    findings: frozenset[tuple[str, str]]  # each error and warning: its code and its file's name
    statuses: Mapping[str, str]  # by the manifest's name without its extension; "eta" for an external anchor
    numbers: Mapping[str, int]  # likewise
    cached: frozenset[str]
    rewritten: frozenset[str]  # the names of the files that have changed during the lesson
    files: frozenset[str]  # the names of all that are there or listed
    points: int
    vrps: int
    profile: str
    travelling: bool
    selected: str  # the file's name
    view: str
    generation: int  # how many honest changes the lab has published
    culprit: str  # the file that the lab's last fault is on


def _each(test: Callable[[Observation, str, Any], bool]) -> Callable[[Observation, Any], bool]:
    return lambda seen, wanted: all(test(seen, name, value) for name, value in wanted.items())


# What `until` may hold: the type of each value, and its test.
_CONDITIONS: dict[str, tuple[type, Callable[[Observation, Any], bool]]] = {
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
    "found": (bool, lambda seen, wanted: (bool(seen.culprit) and seen.selected == seen.culprit) == wanted),
}
# What a step's `shortcut` may do besides a lab action, with how many arguments.
SCREEN_ACTIONS = {"select": 1, "view": 1, "profile": 1, "time": 1, "forget": 0}


class Step(NamedTuple):
    do: str
    until: Mapping[str, Any]
    then: str
    shortcut: list[list[str]]  # what does the step for the student

    def is_done(self, seen: Observation) -> bool:
        return all(_CONDITIONS[name][1](seen, wanted) for name, wanted in self.until.items())


class Lesson(NamedTuple):
    name: str
    title: str
    setup: list[list[str]]
    compound: bool
    steps: list[Step]


def _field(table: Mapping[str, Any], key: str, kind: type, default: Any = None) -> Any:
    value = table.get(key, default)
    if not isinstance(value, kind):
        wanted = {str: "text", list: "a list", dict: "a table", bool: "true or false", int: "a number"}[kind]
        raise InputError(f"{key}: wanted {wanted}, found {'nothing' if value is None else repr(value)}")
    return value


def _only(table: Mapping[str, Any], *keys: str) -> None:
    if unknown := sorted(table.keys() - set(keys)):
        raise InputError(f"{unknown[0]} is not one of {', '.join(keys)}")


def _check_word(kind: str, word: object) -> None:
    """A step that waited for a misspelt word would wait for ever."""
    known = {"finding": tuple(catalogue()), "profile": tuple(PROFILES), "view": VIEWS, "status": STATUSES}.get(kind)
    if known and word not in known:
        raise InputError(f"there is no {kind} named {word!r}")


def _actions(table: Mapping[str, Any], key: str, on_screen: bool) -> list[list[str]]:
    try:
        actions = [shlex.split(str(line)) for line in _field(table, key, list, [])]
    except ValueError as error:
        raise InputError(f"{key}: {error}") from None
    for words in actions:
        if not (on_screen and words and SCREEN_ACTIONS.get(words[0]) == len(words) - 1):
            check_action(words)
        else:
            _check_word(words[0], words[-1])
    return actions


def _text(table: Mapping[str, Any], key: str, default: str | None = None) -> str:
    return re.sub(r"\s+", " ", _field(table, key, str, default)).strip()


def _step(table: Any) -> Step:
    if not isinstance(table, dict):
        raise InputError("wanted a [[step]] table")
    _only(table, "do", "until", "then", "shortcut")
    until = _field(table, "until", dict, {})
    _only(until, *_CONDITIONS)
    for name in until:
        _field(until, name, _CONDITIONS[name][0])
        for word in until[name].values() if name == "status" else [until[name]]:
            _check_word(name, word)
    return Step(
        do=_text(table, "do"),
        until=until,
        then=_text(table, "then", ""),
        shortcut=_actions(table, "shortcut", on_screen=True),
    )


def load_lesson(path: Path) -> Lesson:
    where, data = "", read_given(str(path))
    try:
        table = tomllib.loads(from_saved(data, "strict"))
        if _field(table, "format", int, FORMAT) > FORMAT:
            raise InputError("it is for a newer rpki-inspector")
        _only(table, "format", "title", "setup", "compound", "step")
        title = _text(table, "title")
        setup = _actions(table, "setup", on_screen=False)
        compound = _field(table, "compound", bool, default=False)
        steps = []
        for number, step in enumerate(_field(table, "step", list), 1):
            where = f"step {number}: "
            steps.append(_step(step))
        if not steps:
            raise InputError("it has no step")
    except (tomllib.TOMLDecodeError, RecursionError, InputError) as error:
        raise InputError(f"{path}: {where}{error}") from None
    return Lesson(name=re.sub(r"^\d+-", "", path.stem), title=title, setup=setup, compound=compound, steps=steps)


def built_in_lessons() -> list[Lesson]:
    return [load_lesson(path) for path in sorted(BUILT_IN.glob("*.toml"))]


def find_lesson(name: str) -> Lesson:
    """A built-in lesson by its name or number, or a file."""
    lessons = built_in_lessons()
    for number, lesson in enumerate(lessons, 1):
        if name in (lesson.name, str(number)):
            return lesson
    if not Path(name).is_file():
        raise InputError(f"{name} is no lesson file; the built-in lessons are {', '.join(one.name for one in lessons)}")
    return load_lesson(Path(name))


@cache
def glossary() -> dict[str, str]:
    return tomllib.loads(Path(__file__).with_name("glossary.toml").read_text("utf-8"))
