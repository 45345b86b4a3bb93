"""The inspector on a scratch lab, with keys that change its real files, and lessons.

The screen learns of every change through the watcher, like any other.
"""

import asyncio
import shlex
import time
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import cycle
from pathlib import Path
from typing import Any, ClassVar

from textual.app import ComposeResult, SystemCommand
from textual.binding import Binding, BindingType
from textual.screen import Screen

from inspector.errors import InputError
from inspector.lab.actions import CHANGES, act, check_action, usage
from inspector.lab.faults import FAULTS
from inspector.lab.lab import Lab
from inspector.lab.lessons import SCREEN_ACTIONS, Lesson, built_in_lessons
from inspector.lab.samples import DEMO_FAULTS, DEMO_LIFETIME
from inspector.live.session import Session
from inspector.queries.search import search
from inspector.render.lines import Line
from inspector.sources.opening import open_source
from inspector.sources.trees import split
from inspector.sources.trust import load_trust
from inspector.tui.app import Inspector
from inspector.tui.dialogs import Picker, Question
from inspector.tui.key_bar import KeyBar
from inspector.tui.paint import Lines
from inspector.tui.tutor import Tutor, observe
from inspector.validation.engine import Engine
from inspector.validation.history import History

_WORDS_PER_SECOND = 3.0  # as an audience reads


def make_lab(directory: Path, lesson: Lesson | None) -> Lab:
    lab = Lab(directory).create(lifetime=DEMO_LIFETIME, compound=bool(lesson and lesson.compound))
    for words in lesson.setup if lesson else [line.split() for line in DEMO_FAULTS]:
        act(lab, words)
    return lab


def _session(lab: Lab, poll: bool) -> Session:
    trust = load_trust([], [str(lab.external_anchor)]) if lab.external_anchor.exists() else load_trust([str(lab.tal)])
    return Session(Engine(open_source(str(lab.repo)), int(time.time()), trust, history=History()), None, poll, True)


class Demo(Inspector):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("b", "break_menu", "break", tooltip="break the selected CA: choose a fault"),
        Binding("r", "lab('repair')", "repair", tooltip="repair everything"),
        Binding("l", "lessons", "lessons", tooltip="choose a lesson"),
        Binding("m", "change_menu", "make an honest change as the selected CA", show=False),
        Binding("x", "fault('delete', True)", "delete the selected file", show=False),
        Binding("plus", "fault('add')", "add a file that is not listed", show=False),
        Binding("tilde", "fault('tamper', True)", "tamper with the selected file", show=False),
        Binding("c", "go_on", "continue the lesson", show=False),
        Binding("a", "assist", "do this step of the lesson for me", show=False),
        Binding("A", "autoplay", "start or stop autoplay", show=False),
    ]

    def __init__(
        self,
        scratch: Path,
        lesson: Lesson | None = None,
        autoplay: bool = False,
        theme: str = "",
        ascii_only: bool = False,
        poll: bool = False,
    ) -> None:
        self._scratch, self._poll, self._labs = scratch, poll, 1
        self._playlist = cycle([lesson] if lesson else [one for one in built_in_lessons() if one.name != "puzzle"])
        lesson = next(self._playlist) if autoplay else lesson
        self.lab = make_lab(scratch / "lab", lesson)
        super().__init__(_session(self.lab, poll), theme, ascii_only)
        self.panel = Lines("lesson", "surface")
        self.tutor = Tutor(lesson) if lesson else None
        self.browser.has_moved = bool(lesson)  # a lesson starts at the top, and a puzzle must not open on its answer
        self.autoplay, self.pace = autoplay, _WORDS_PER_SECOND
        self.lab_lock = asyncio.Lock()
        self._state = self.lab.state()
        self._shown: tuple[str, float] = "", 0  # the panel's text, and since when
        self._assisted = False

    def compose(self) -> ComposeResult:
        yield self.header
        yield self.browser
        yield self.panel
        yield KeyBar()

    def on_mount(self) -> None:
        self._timer = self.set_interval(0.1, self._teach, pause=not self.tutor)
        self.set_class(bool(self.tutor), "-teaching")

    def banners(self) -> list[tuple[str, str]]:
        hint = [] if self.tutor else [(f"Break it from another terminal too: {self.lab.repo}", "dim")]
        return super().banners() + hint

    def _selection(self, marked: bool = False) -> tuple[str, str]:
        """The CA and the file that the lab's keys act on. From the tree that is no file, unless `marked`."""
        point, path = self.browser.pane.point, self.browser.here.path
        name = split(point.directory)[1] if point else ""
        if name not in self._state.cas:
            return "", ""
        is_chosen = marked or self.browser.pane.files.has_focus
        return name, split(path)[1] if is_chosen and path in self._state.files else ""

    async def _act(self, words: Sequence[str]) -> None:
        async with self.lab_lock:
            try:
                done = await asyncio.to_thread(act, self.lab, words)
                self._state = await asyncio.to_thread(self.lab.state)
            except InputError as error:
                self.notify(str(error), severity="error")
            else:
                if not self.tutor:  # a toast would cover the lesson
                    self.notify(done[0].upper() + done[1:] if words[0] != "break" else done, timeout=3)

    def action_lab(self, command: str | None) -> None:
        if command:
            self.run_worker(self._act(shlex.split(command)))

    def action_fault(self, fault: str | None, marked: bool = False) -> None:
        ca, file = self._selection(marked)
        takes_any = fault in ("delete", "tamper")
        if fault:
            self.action_lab(f"break {fault} {ca} {file if takes_any or file.endswith(('.roa', '.cer')) else ''}")

    def action_break_menu(self) -> None:
        choices: list[tuple[Line, str]] = [
            ([(f"{name:<15}", "bold"), (fault.about, "")], name) for name, fault in FAULTS.items()
        ]
        self.push_screen(Picker(f"Break {self._selection()[0] or 'the repository'}", choices), self.action_fault)

    def action_change_menu(self) -> None:
        choices: list[tuple[Line, str]] = [
            ([(f"{name:<16}", "bold"), (change.__doc__ or "", "")], name) for name, change in CHANGES.items()
        ]
        self.push_screen(Picker("Make an honest change", choices), self._ask_change)

    def _ask_change(self, name: str | None) -> None:
        def answer(command: str) -> None:
            check_action(command.split())
            self.run_worker(self._act(command.split()))

        if not name:
            return
        ca, file = self._selection()
        ca = ca or "alice"
        roa = (
            file if file.endswith(".roa") else next(iter(self._state.cas[ca].roas), "") if ca in self._state.cas else ""
        )
        guesses = {
            "CA": ca,
            "[CA]": ca,
            "PARENT": ca,
            "ROA": roa,
            "NAME": "carol",
            "USE": "sequential",
            "GENERATION": "1",
        }
        command = " ".join(filter(None, (name, *(guesses.get(word) for word in usage(name).split()))))
        question = Question(f"{name} {usage(name)}", CHANGES[name].__doc__ or "", answer, command + " ")
        question.input.select_on_focus = False
        self.push_screen(question)

    def get_system_commands(self, screen: Screen[Any]) -> Iterable[SystemCommand]:
        yield from super().get_system_commands(screen)
        for name, fault in FAULTS.items():
            yield SystemCommand(f"Break: {name}", fault.about, partial(self.action_fault, name))
        for name, change in CHANGES.items():
            yield SystemCommand(f"Lab: {name}", change.__doc__ or "", partial(self._ask_change, name))
        for lesson in built_in_lessons():
            yield SystemCommand(f"Lesson: {lesson.title}", "on a fresh lab", partial(self.begin, lesson))

    def action_lessons(self) -> None:
        choices: list[tuple[Line, Lesson]] = [
            ([(f"{number}  ", "dim"), (lesson.title, "")], lesson)
            for number, lesson in enumerate(built_in_lessons(), 1)
        ]
        self.push_screen(Picker("Lessons, each on a fresh lab", choices), self.begin)

    def begin(self, lesson: Lesson | None) -> None:
        if lesson:
            self.tutor = None
            self.panel.show([[(f" Setting up: {lesson.title}", "dim")]])
            self.run_worker(self._begin(lesson))

    async def _begin(self, lesson: Lesson) -> None:
        async with self.lab_lock:
            self._labs += 1
            self.lab = await asyncio.to_thread(make_lab, self._scratch / f"lab{self._labs}", lesson)
            self._state = self.lab.state()
            self.switch_to(_session(self.lab, self._poll))
            self.tutor, self._assisted, self.browser.has_moved = Tutor(lesson), False, True
            self.browser.points.show(())
            self.browser.points.focus()
            self._timer.resume()
            self.add_class("-teaching")

    def _teach(self) -> None:
        tutor, browser, diagnosis = self.tutor, self.browser, self.browser.diagnosis
        # Each lab has a directory of its own, and the last lab's report stays until the new one has its first.
        if not tutor or not diagnosis or diagnosis.report.source.path != self.session.engine.source.path:
            return
        if diagnosis.report.complete and browser.idle:
            travelling = self.session.travel_at is not None and diagnosis.report.at == self.session.travel_at
            # From the tree a point's first file is under the cursor, but the student has not chosen it.
            screen = "" if browser.points.has_focus else browser.here.path, browser.detail.view, browser.pane.changed_at
            tutor.notice(observe(diagnosis.report, self._state, travelling, *screen))
        self.panel.show(list(tutor.lines(self.size.width, self.autoplay)))
        if self._shown[0] != tutor.text:
            self._shown = tutor.text, time.monotonic()
        if self.autoplay and time.monotonic() - self._shown[1] > len(tutor.text.split()) / self.pace:
            (self.action_go_on if tutor.is_done else self.action_assist)()

    def action_go_on(self) -> None:
        tutor = self.tutor
        if not tutor or not tutor.is_done:
            return
        self._assisted = False
        if not tutor.is_last:
            tutor.advance()
        elif self.autoplay:
            self.begin(next(self._playlist))
        else:
            self.tutor = None
            self._timer.pause()
            self.panel.show([])
            self.remove_class("-teaching")
            self.notify(f"You have finished: {tutor.lesson.title}. Press l for another lesson.")

    def action_assist(self) -> None:
        if self.tutor and not self.tutor.is_done and not (self._assisted and self.autoplay):
            self._assisted = True
            self.run_worker(self._assist(self.tutor.step.shortcut))

    async def _assist(self, shortcut: list[list[str]]) -> None:
        for words in shortcut:
            if words[0] not in SCREEN_ACTIONS:
                await self._act(words)
                continue
            try:
                self._on_screen(*words)
            except InputError as error:
                self.notify(str(error), severity="error")

    def _on_screen(self, action: str, argument: str = "") -> None:
        if action == "select" and (diagnosis := self.browser.diagnosis):
            name = self._state.broken[-1].split()[-1] if argument == "culprit" and self._state.broken else argument
            self.browser.go(next(iter(search(diagnosis.report, name).hits), None))
        elif action == "view":
            self.action_view(argument)
        elif action == "time":
            self.action_travel(argument)
        elif action == "profile":
            self.action_profile(argument)
        elif action == "forget":
            self.action_forget()

    def action_autoplay(self) -> None:
        self.autoplay = not self.autoplay
        if self.autoplay and not self.tutor:
            self.begin(next(self._playlist))
        self.notify("Autoplay is on." if self.autoplay else "Autoplay is off.", timeout=2)
