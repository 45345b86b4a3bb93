"""What a query gives."""

from typing import NamedTuple

MOST_HITS = 2000


class Target(NamedTuple):
    """Somewhere to go: a point, a file, or both."""

    text: str
    path: str = ""
    point: str = ""
    caveat: str = ""  # why a hit is not used, or only by some
    relation: str = ""  # how it stands to what was asked, in a word or two


class Answer(NamedTuple):
    summary: str
    hits: list[Target]
    state: str = ""  # for a route: valid, invalid or not-found
    is_provisional: bool = False  # the state rests on payloads with no chain to an anchor
    expires: int | None = None  # when the last ROA behind the state runs out, with its chain
    unknown: tuple[str, ...] = ()  # what the query names and this copy does not hold
