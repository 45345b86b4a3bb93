"""A lesson in progress: which step it is at, and what the panel says."""

from collections.abc import Iterable, Iterator

from inspector.lab.lessons import Lesson, Observation, Step
from inspector.lab.model import State
from inspector.render.lines import Line, clip, paragraph
from inspector.sources.trees import split
from inspector.validation.report import Report


def observe(
    report: Report, state: State, travelling: bool, path: str, view: str, changed: Iterable[str]
) -> Observation:
    points = {split(one.manifest_uri)[1].removesuffix(".mft") or "eta": one for one in report.points.values()}
    return Observation(
        frozenset((one.code, split(one.path)[1]) for one in report.findings if one.severity != "note"),
        {name: point.status for name, point in points.items()},
        {name: point.manifest_info.number for name, point in points.items() if point.manifest_info},
        frozenset(name for name, point in points.items() if point.cached_until),
        frozenset(split(one)[1] for one in changed),
        frozenset(file.name for _, _, file in report.files()),
        len(points),
        report.totals.vrp_count,
        report.profile.name,
        travelling,
        split(path)[1],
        view,
        state.generation,
        state.broken[-1].split()[-1] if state.broken else "",
    )


class Tutor:
    def __init__(self, lesson: Lesson) -> None:
        self.lesson = lesson
        self.index = 0
        self.is_done = False  # the step's state has been reached, and its explanation is shown

    @property
    def step(self) -> Step:
        return self.lesson.steps[self.index]

    @property
    def is_last(self) -> bool:
        return self.index == len(self.lesson.steps) - 1

    @property
    def text(self) -> str:
        return self.step.then if self.is_done and self.step.then else self.step.do

    def notice(self, seen: Observation) -> None:
        self.is_done = self.is_done or self.step.is_done(seen)

    def advance(self) -> None:
        self.index, self.is_done = self.index + 1, False

    def lines(self, width: int, autoplay: bool) -> Iterator[Line]:
        if autoplay:
            hint = "playing · A stops"
        elif self.is_done:
            hint = f"c {'finishes' if self.is_last else 'continues'} · w words"
        else:
            hint = "waiting for you · a does it · l restarts" if self.step.shortcut else "waiting for you · l restarts"
        place = f" {self.index + 1}/{len(self.lesson.steps)}"
        title = clip(self.lesson.title, width - len(place) - len(hint) - 4).rstrip()
        yield [(f" {title}{place}", "accent bold"), (f"  {hint}", "ok bold" if self.is_done else "dim")]
        sign = (" ✓ ", "ok") if self.is_done and self.step.until else (" ▸ ", "accent")
        yield from paragraph(sign, self.text, width - 1)
