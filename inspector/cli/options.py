"""The options that the commands share."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeVar

import click

from inspector.checks.profiles import PROFILES, REJECTABLE
from inspector.cli.output import ProgressLine, complain

if TYPE_CHECKING:
    from inspector.validation.engine import Engine
    from inspector.validation.report import Report

F = TypeVar("F", bound=Callable[..., Any])

as_json = click.option("--json", "as_json", is_flag=True, help="JSON for scripts.")
poll = click.option(
    "--poll", is_flag=True, help="Look for changes in place of waiting for events, as network file systems need."
)
profile = click.option(
    "--profile",
    type=click.Choice(list(PROFILES), case_sensitive=False),
    default="rfc9286",
    help="The rules to judge by: today's RFCs (the default), older ones, or a validator's.",
)
at = click.option(
    "--at", metavar="TIME", help="Judge at this moment: ISO 8601 (UTC unless it has a zone), Unix seconds, or +6h."
)
state = click.option(
    "--state", type=click.Path(), metavar="FILE", help="Remember accepted manifests and their files between runs."
)
_JUDGING = (
    click.option(
        "--tal", multiple=True, type=click.Path(), metavar="FILE_OR_DIR", help="A trust anchor locator; may repeat."
    ),
    click.option(
        "--ta",
        multiple=True,
        type=click.Path(),
        metavar="CERT",
        help="A CA certificate to trust: an anchor, or the one that your parent issued. May repeat.",
    ),
    at,
    profile,
    click.option(
        "--reject",
        multiple=True,
        metavar="KIND,...",
        help=f"Local policy for the older profiles: {', '.join(REJECTABLE)}.",
    ),
    click.option(
        "--cache",
        type=click.Path(readable=False),
        metavar="FILE",
        help="Keep what was computed from each file, so that the next run is quicker.",
    ),
    click.option(
        "--jobs",
        "-j",
        type=click.IntRange(1, 256),
        metavar="N",
        help="Processes to validate with; the default is all cores.",
    ),
)


def judging(command: F) -> F:
    for option in reversed(_JUDGING):
        command = option(command)
    return command


@contextmanager
def engine_for(source: str, options: dict[str, Any], progress: ProgressLine) -> "Iterator[Engine]":
    """For a command that validates once."""
    gc.disable()  # records hold no cycles, and the process ends soon
    from inspector.validation.options import Options  # late: `explain` and `lab` start sooner without the engine

    with progress, Options(**options).engine(source, progress) as engine:
        yield engine
    if engine.cache_problem:
        complain(engine.cache_problem)


def validate(source: str, options: dict[str, Any]) -> "Report":
    with engine_for(source, options, ProgressLine()) as engine:
        return engine.run()
