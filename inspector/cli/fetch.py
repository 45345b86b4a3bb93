"""`fetch`."""

import math
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager

import click

from inspector.cli import output
from inspector.errors import InputError
from inspector.sources.fetch import fetch_into
from inspector.sources.fetch.copy import Bounds
from inspector.text import iso


@contextmanager
def _alarm(bounds: Bounds) -> Iterator[None]:
    """A server that drips its headers is never silent for long, and sends nothing that is counted."""
    signal.signal(signal.SIGALRM, lambda *_: bounds.check(0))
    signal.setitimer(signal.ITIMER_REAL, bounds.deadline - time.monotonic() + 0.1, 1)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)


@click.command()
@click.argument("url")
@click.argument("directory", metavar="DIR", type=click.Path(readable=False))
@click.option(
    "--every",
    type=click.FloatRange(0.1, 10**7),
    metavar="SECONDS",
    help="Fetch again and again; open DIR in the UI beside it.",
)
@click.option(
    "--ca-file",
    type=click.Path(exists=True, dir_okay=False),
    help="Verify TLS with these certificates in place of the system's.",
)
@click.option(
    "--timeout",
    type=click.IntRange(1, 10**6),
    default=30,
    show_default=True,
    metavar="SECONDS",
    help="For a server that is silent.",
)
@click.option(
    "--max-time",
    type=click.IntRange(1, 10**6),
    default=1800,
    show_default=True,
    metavar="SECONDS",
    help="For one whole fetch.",
)
@click.option(
    "--max-size", type=click.IntRange(1), default=4096, show_default=True, metavar="MIB", help="For one whole fetch."
)
def fetch(
    url: str, directory: str, every: float | None, ca_file: str | None, timeout: int, max_time: int, max_size: int
) -> None:
    """Copy one rsync or RRDP repository.

    This is the only command that uses the network, and it contacts only the URL's own host. The copy is DIR/current,
    which is swapped in one step; open DIR itself to inspect it.

    \b
    Examples:
      rpki-inspector fetch rsync://rpki.example.net/repo/ copy
      rpki-inspector fetch https://rrdp.example.net/notification.xml copy --every 60
    """
    if every is not None and math.isnan(every):
        raise InputError("--every wants a number of seconds")
    while True:
        bounds = Bounds(timeout, time.monotonic() + max_time, max_size * 2**20, ca_file, every is not None)
        try:
            with output.ProgressLine() as progress, _alarm(bounds):
                done = fetch_into(url, directory, bounds, progress, output.complain)
            output.write_lines([[(f"{iso(time.time())} " if every else "", "dim"), (done, "")]])
        except ConnectionError as error:
            if every is None:
                raise InputError(str(error)) from None
            output.complain(str(error))
        if every is None:
            return
        time.sleep(every)
