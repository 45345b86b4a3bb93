"""Copying one remote repository. Nothing else in the program uses the network.

Takes a URL and a directory. Gives a whole copy in that directory, or leaves the earlier one. Read `copy` first.
"""

import re
from collections.abc import Callable

from inspector.errors import InputError
from inspector.sources.fetch.copy import Bounds, Copy
from inspector.sources.fetch.rsync import fetch_rsync
from inspector.sources.source import Progress
from inspector.sources.trees import is_plain

_RSYNC = re.compile(
    r"rsync://(([A-Za-z0-9][A-Za-z0-9.-]*|\[[0-9A-Fa-f:]+\])(:\d{1,5})?(/\w[\w.+=~,@%-]*)+)/?", re.ASCII
)


def fetch_into(url: str, directory: str, bounds: Bounds, progress: Progress, warn: Callable[[str], None]) -> str:
    """Says what was done. Raises ConnectionError where another try might work, and InputError where it would not."""
    url = url.strip()
    rsync = _RSYNC.fullmatch(url)
    if rsync and is_plain(rsync[1]):
        with Copy(directory, f"rsync://{rsync[1]}/") as copy:
            return fetch_rsync(rsync[1], copy, bounds, progress)
    if re.match(r"https://[^/@\s]+(/|$)", url):
        from inspector.sources.fetch.https import fetch_rrdp  # late, to save the start-up time of httpx

        with Copy(directory, url) as copy:
            return fetch_rrdp(url, copy, bounds, progress, warn)
    raise InputError(f"wanted rsync://host/module/... or the https:// URL of a notification file, found {url!r}")
