"""Lines of text with roles in place of colours. Nothing here is ever parsed as markup."""

import re
import textwrap
from collections.abc import Iterator

from inspector.text import safe, shorten

Span = tuple[str, str]  # text, and roles separated by blanks: a theme's colour, "bold" or "reverse"
Line = list[Span]

SEVERITY_SIGNS = {"error": "✗", "warning": "!", "note": "·"}
SEVERITY_ROLES = {"error": "error", "warning": "warning", "note": "dim"}
MARKS = {
    "ok": ("✓", "ok"),
    "failed": ("✗", "error"),
    "cut-off": ("⊘", "mismatch"),
    "suspect": ("!", "warning"),
    "unanchored": ("○", "accent"),
    "absent": ("∅", "dim"),
    "missing": ("✗", "missing bold"),
    "mismatch": ("≠", "mismatch bold"),
    "extra": ("+", "extra bold"),
    "invalid": ("✗", "error bold"),
    "listed": ("✓", "ok"),
    "manifest": ("≡", "accent"),
    "anchor": ("✓", "ok"),
    "no list": ("·", "dim"),
}

_ASCII = {
    "v": "✓▾▼", "x": "✗", "#": "≠█▉▊▋", "/": "⊘", "o": "○●", "0": "∅", "=": "≡━╸╺", ".": "·…", ">": "▸→▶❯", "<": "←◀",
    "-": "─—▔▁▂▃▄▅▆▇▀", "|": "│▌▐▏▎▍▕┃", "+": "╭╮╰╯┌┐└┘├┤", "^": "↑▲",
}  # fmt: skip
_TO_ASCII = {ord(sign): plain for plain, signs in _ASCII.items() for sign in signs}


def to_ascii(text: str) -> str:
    """One character for one, so that nothing shifts."""
    return text if text.isascii() else text.translate(_TO_ASCII).encode("ascii", "replace").decode()


def fit(text: str, width: int) -> str:
    return shorten(safe(text), width).ljust(width)


def fit_label(label: str, width: int) -> str:
    """A point's label sheds its trimmings before it is cut, since half an AS number reads as another one."""
    bare = re.sub(r" \+\d+(?=( new| old)? key |$)", "", label)
    name, _, key = bare.partition(" key ")
    forms = (
        label,
        bare,
        f"{name} {key}".strip(),
        name if name.endswith((" new", " old")) else f"{name} {key[:3]}".strip(),
    )
    name = name.removesuffix(" new").removesuffix(" old")
    return fit(next((form for form in forms if len(form) <= width), name), width)


def clip(text: str, width: int) -> str:
    text = safe(text[: width + 1])
    return (text if len(text) <= width else text[: max(width - 1, 0)] + "…").ljust(width)


def wrap(text: str, width: int) -> list[str]:
    return textwrap.wrap(safe(text), max(width, 10), break_on_hyphens=False) or [""]


def paragraph(lead: Span, text: str, width: int, role: str = "") -> Iterator[Line]:
    """Text that hangs beside a label or a sign."""
    for number, part in enumerate(wrap(text, width - len(lead[0]))):
        yield [(" " * len(lead[0]), "") if number else lead, (part, role)]


def plain(line: Line) -> str:
    return "".join(safe(text) for text, _ in line)


def bar(fraction: float, width: int, role: str, knob: str = "") -> Line:
    filled = round(min(max(fraction, 0), 1) * (width - len(knob)))
    return [("━" * filled + knob, role), ("─" * (width - filled - len(knob)), "border")]
