"""The command line: thin commands that take arguments, and give output and an exit status.

Read root.py first, then check.py. A command's module is loaded only when that command runs.
"""

import io
import os
import signal
import sys
import warnings
from contextlib import suppress
from typing import NoReturn

import click

from inspector.cli.root import root
from inspector.errors import InputError, reason
from inspector.text import safe


def _run() -> int:
    try:
        return int(root.main(prog_name="rpki-inspector", standalone_mode=False) or 0)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return 2
    except click.ClickException as error:
        context = error.ctx if isinstance(error, click.UsageError) else None
        complaint = error.format_message() + (f" See `{context.command_path} --help`." if context else "")
    except InputError as error:
        complaint = str(error)
    except MemoryError:
        complaint = "out of memory"
    except OSError as error:
        complaint = f"{error.filename or 'cannot go on'}: {reason(error)}"
    except (click.Abort, KeyboardInterrupt):
        return 128 + signal.SIGINT
    except SystemExit as exit:
        return int(exit.code or 0)
    print(f"rpki-inspector: {safe(complaint)}", file=sys.stderr)
    return 2


def _terminated(number: int, frame: object) -> NoReturn:
    raise SystemExit(128 + number)


def main() -> NoReturn:
    warnings.simplefilter("ignore")  # libraries warn of odd objects, which is what findings are for
    signal.signal(signal.SIGTERM, _terminated)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a stranger's name may not fit the locale
    status = _run()
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError):
            stream.flush()
    os._exit(status)  # freeing half a million records one by one would take seconds
