"""`diff`."""

import os
import sys
from contextlib import suppress
from typing import Any

import click

from inspector.checks.ccr import integrity_faults
from inspector.cli import options, output
from inspector.errors import InputError
from inspector.objects.ccr import Ccr, decode_ccr
from inspector.objects.decode import Kind, kind_by_name
from inspector.queries.compare import compare, not_compared
from inspector.queries.payload_reasons import Side
from inspector.render.comparison import comparison_json, comparison_lines
from inspector.render.report_json import dumps
from inspector.sources import ccr_files
from inspector.sources.trust import read_given
from inspector.sources.vrp_files import looks_like_vrps, read_vrps

_MOST_BYTES = 2**30
_MOST_LINES = 40


def _ccr(path: str, data: bytes) -> Ccr:
    ccr = decode_ccr(ccr_files.unpacked(path, data))
    if fault := next(integrity_faults(ccr), None):
        raise InputError(f"{path} cannot be compared. {fault[1]} [{fault[0]}]")
    return ccr


def _side(path: str, judging: dict[str, Any]) -> Side:
    if path.lower().endswith((".xlsx", ".ods")):
        raise InputError(f"{path} is a workbook; save its sheet as CSV")
    is_output = (  # a validator's, as against a source
        path == "-" or path.lower().endswith((".csv", ".json")) or (os.path.exists(path) and not os.path.isfile(path))
    )
    if not is_output and kind_by_name(path) is Kind.OTHER:
        with suppress(OSError), open(path, "rb") as file:
            head = file.read(4096)
            is_output = looks_like_vrps(head) or ccr_files.looks_like_ccr(path, head)
    if not is_output or os.path.isdir(path):
        return options.validate(path, judging)
    data = read_given(path, _MOST_BYTES)
    if ccr_files.looks_like_ccr(path, data):
        return _ccr(path, data)
    try:
        return read_vrps(data)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


@click.command()
@click.argument("a", type=click.Path(readable=False, allow_dash=True))
@click.argument("b", type=click.Path(readable=False, allow_dash=True))
@options.as_json
@options.judging
@click.option("--all", "everything", is_flag=True, help="Every difference, and not just the first.")
def diff(a: str, b: str, as_json: bool, everything: bool, **judging: Any) -> int:
    """Compare sources, VRP files or CCRs.

    A VRP file is the CSV or JSON of rpki-client, Routinator or FORT. A CCR also says which manifest the validator
    used for each CA, and so which side is behind. Exit status 1 means that they differ.

    \b
    Examples:
      rpki-inspector diff rsync-copy rrdp/notification.xml
      rpki-inspector diff repo /var/lib/rpki-client/csv --tal my.tal
      rpki-inspector diff repo /var/lib/rpki-client/rpki.ccr --tal my.tal
    """
    sides = _side(a, judging), _side(b, judging)
    found, left_out = compare(*sides), not_compared(*sides)
    if as_json:
        output.write([dumps(comparison_json(found, left_out)), "\n"])
    else:
        output.write_lines(comparison_lines(found, left_out, sys.maxsize if everything else _MOST_LINES))
    return int(any(found))
