"""One thing that changed."""

from typing import Any, Literal, NamedTuple

from inspector.scan.record import Record

Tone = Literal["bad", "risky", "good", "plain"]


class Event(NamedTuple):
    time: float
    kind: str
    text: str
    fields: dict[str, Any]  # for JSON
    tone: Tone = "plain"
    path: str = ""
    point: str = ""
    headline: str = ""  # of a manifest: the whole publication in a few words
    records: tuple[Record | None, Record | None] = (None, None)  # of a file: before and after
