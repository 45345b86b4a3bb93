"""Events as lines and as JSON, and a bounded log of them."""

import os
from collections import deque
from collections.abc import Iterable

from inspector.live.events import Event
from inspector.live.versions import Versions
from inspector.render.lines import Line
from inspector.render.report_json import dumps
from inspector.text import iso

MOST_EVENTS = 10_000
_MOST_NAMES = 100  # of one event's lists, which in a huge point could be 50,000 long
_TONES = {"bad": "error", "risky": "warning", "good": "ok", "plain": ""}


def event_line(event: Event) -> Line:
    return [(iso(event.time)[11:] + " ", "dim"), (f"{event.kind:<9} ", "dim"), (event.text, _TONES[event.tone])]


def event_json(event: Event) -> str:
    time = f"{iso(event.time)[:-1]}.{int(event.time % 1 * 1000):03}Z"
    return dumps({"event": event.kind, "time": time, **event.fields})


def _bounded(event: Event) -> Event:
    if any(event.records):
        return event._replace(records=(None, None))  # `Versions` keeps as many as there is room for
    long = {key: value for key, value in event.fields.items() if isinstance(value, list) and len(value) > _MOST_NAMES}
    if not long:
        return event
    cut = {key: value[:_MOST_NAMES] for key, value in long.items()}
    return event._replace(fields={**event.fields, **cut, **{f"{key}_count": len(value) for key, value in long.items()}})


class Timeline:
    def __init__(self) -> None:
        self.events: deque[Event] = deque(maxlen=MOST_EVENTS)
        self.total = 0
        self.versions = Versions()

    def add(self, events: Iterable[Event]) -> None:
        found = list(events)
        self.total += len(found)
        for event in found:
            if event.kind in ("file", "rewritten"):
                self.versions.note(event.path, *event.records, event.time)
        self.events.extend(map(_bounded, found[-MOST_EVENTS:]))

    def save(self, path: str) -> None:
        """As the lines of `watch --json`. Raises OSError, also where the file exists."""
        with open(os.path.expanduser(path), "x", encoding="utf-8") as file:
            file.writelines(event_json(event) + "\n" for event in list(self.events))
