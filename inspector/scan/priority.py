"""What to read first for one directory, worked out from names and a few files while most of a tree is unread.

All of this is a guess that only orders the work. A wrong one makes a verdict late, and never changes it.
"""

from collections.abc import Iterator, Mapping
from itertools import takewhile

from inspector import limits
from inspector.scan.out_of_turn import OutOfTurn
from inspector.sources.trees import join, split

Listed = Mapping[str, tuple[str, ...]]  # the names of the files, by directory

_MOST_ISSUERS = 4  # for one directory: enough for a key rollover, and no pass over one that thousands of CAs share


def _common_tail(name: str, path: str) -> int:
    pairs = zip(reversed(name.lower().split("/")), reversed(path.lower().split("/")), strict=False)
    return len(list(takewhile(lambda pair: pair[0] == pair[1], pairs)))


def _closest(name: str, paths: list[str]) -> list[str]:
    """Every layout keeps a file under a path that ends as its URI does."""
    longest = max((_common_tail(name, path) for path in paths), default=0)
    return sorted(path for path in paths if _common_tail(name, path) == longest)


def files_for(listed: Listed, name: str) -> list[str]:
    """The listed files that a URI, a path or a file name most likely means."""
    last = split(name)[1]
    return _closest(name, [join(directory, last) for directory, names in listed.items() if last in names])


def directories_for(listed: Listed, name: str) -> list[str]:
    """Likewise, the listed directories."""
    name = name.rstrip("/")
    ending = f"/{split(name)[1]}"
    return _closest(name, [directory for directory in listed if f"/{directory}".endswith(ending)])


def chain_to(directory: str, listed: Listed, files: OutOfTurn) -> list[str]:
    """The directory and those above it, the highest first."""
    chain = [directory]
    for lower in chain:  # it grows on the way
        if len(chain) <= limits.CHAIN_DEPTH:
            chain += [one for one in dict.fromkeys(_above(lower, listed, files)) if one not in chain]
    return chain[::-1]


def _above(directory: str, listed: Listed, files: OutOfTurn) -> Iterator[str]:
    """Each signed object says in its AIA where the certificate of its CA lies."""
    names = listed.get(directory, ())
    witnesses = [name for name in names if name.endswith(".mft")] or [one for one in names if not one.endswith(".crl")]
    for name in witnesses[:_MOST_ISSUERS]:
        record = files.record(directory, name)
        for path in files_for(listed, record.issuer_uri)[:_MOST_ISSUERS] if record and record.issuer_uri else ():
            files.record(*split(path))  # with its key known, the pool can verify the signatures below it
            yield split(path)[0]
