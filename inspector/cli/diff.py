"""`diff`."""

import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import click

from inspector.cli import options, output
from inspector.errors import InputError
from inspector.objects import vrp
from inspector.objects.decode import Kind, kind_by_name
from inspector.queries.compare import Comparison, Side, compare
from inspector.render.lines import Line
from inspector.render.report_json import dumps
from inspector.sources.trust import read_given
from inspector.sources.vrp_files import looks_like_vrps, read_vrps
from inspector.text import count

_MOST_BYTES = 2**30
_MOST_LINES = 40


def _side(path: str, judging: dict[str, Any]) -> Side:
    if path.lower().endswith((".xlsx", ".ods")):
        raise InputError(f"{path} is a workbook; save its sheet as CSV")
    is_vrps = (
        path == "-" or path.lower().endswith((".csv", ".json")) or (os.path.exists(path) and not os.path.isfile(path))
    )
    if not is_vrps and kind_by_name(path) is Kind.OTHER:
        with suppress(OSError), open(path, "rb") as file:
            is_vrps = looks_like_vrps(file.read(4096))
    if not is_vrps or os.path.isdir(path):
        return options.validate(path, judging)
    data = read_given(path, _MOST_BYTES)
    try:
        return read_vrps(data)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _short(state: str | None) -> str:
    return " ".join(word[:12] if len(word) == 64 else word for word in (state or "none").split())


def _text(found: Comparison, most: int) -> Iterator[Line]:
    sections: dict[str, list[Line]] = {
        noun: [[(f"  {name}  ", ""), (f"{_short(a)} → {_short(b)}", "dim")] for name, a, b in differences]
        for noun, differences in (("point", found.points), ("file", found.files))
    }
    sections["VRP"] = [
        [
            (f"  {'-' if side == 'a' else '+'} {vrp.text(payload)}  ", "error" if side == "a" else "ok"),
            (f"only in {side.upper()}: {reason}", "dim"),
        ]
        for payload, side, reason in found.vrps
    ]
    for noun, lines in sections.items():
        if lines:
            yield [(f"{count(len(lines), noun)} {'differs' if len(lines) == 1 else 'differ'}", "bold")]
            yield from lines[:most]
            if len(lines) > most:
                yield [(f"  … and {len(lines) - most:,} more; --all shows them.", "dim")]
    if not any(found):
        yield [("✓ No differences.", "ok")]


@click.command()
@click.argument("a", type=click.Path(readable=False, allow_dash=True))
@click.argument("b", type=click.Path(readable=False, allow_dash=True))
@options.as_json
@options.judging
@click.option("--all", "everything", is_flag=True, help="Every difference, and not just the first.")
def diff(a: str, b: str, as_json: bool, everything: bool, **judging: Any) -> int:
    """Compare two sources, or one with a VRP file.

    A VRP file is the CSV or JSON of rpki-client, Routinator or FORT. Exit status 1 means that they differ.

    \b
    Examples:
      rpki-inspector diff rsync-copy rrdp/notification.xml
      rpki-inspector diff repo /var/lib/rpki-client/csv --tal my.tal
    """
    found = compare(_side(a, judging), _side(b, judging))
    if as_json:
        vrps = [
            {
                "asn": vrp.asn(one),
                "prefix": vrp.prefix(one),
                "max_length": vrp.max_length(one),
                "only_in": side,
                "reason": reason,
            }
            for one, side, reason in found.vrps
        ]
        points, files = ([one._asdict() for one in differences] for differences in (found.points, found.files))
        output.write([dumps({"schema": 1, "points": points, "files": files, "vrps": vrps}), "\n"])
    else:
        output.write_lines(_text(found, sys.maxsize if everything else _MOST_LINES))
    return int(any(found))
