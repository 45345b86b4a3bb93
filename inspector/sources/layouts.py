"""Which program wrote a tree, and so which part of it to look at.

Points are found by content, so a layout needs to say only what to leave out and what that hides.
"""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from inspector.sources.served_link import Dangling, dangling
from inspector.sources.trees import Tree, join

FETCH_MARKER = ".rpki-inspector-fetch"
FETCHED_COPY = "fetched copy"
_WRAPPERS = ("data", "repo", "repository", "cache", "rpki-client")
_MOST_WRAPPERS = 4
_RPKI_CLIENT_FETCHES = (".cer", ".crl", ".mft", ".roa", ".asa", ".tak", ".spl")
_HOST = re.compile(r"(localhost|([\w-]+\.)+([A-Za-z]{2,}|xn--[\w-]+)|\d+(\.\d+){3})(:\d+)?")


class Layout(NamedTuple):
    name: str
    view: str = ""  # for people: what is shown
    hides: str = ""  # and what is not
    tops: tuple[str, ...] = ("",)  # the directories to look at
    staged: bool = False  # rpki-client's staging trees lie over tops[0]
    only_suffixes: tuple[str, ...] = ()  # the types that the writer is sure to fetch; empty for all
    is_partial: bool = False  # only a part of a broken file could be read
    validator: str = ""  # the profile of the validator whose cache this is
    private: str = ""  # a directory of the writer's own formats
    is_origin: bool = False  # a publication server's own tree, and no copy
    is_generic: bool = False  # no program was recognised as its writer
    link: str = ""  # a server's link to the tree that rsync serves
    dangling: Dangling | None = None  # if that link leads nowhere


PLAIN = Layout("directory", is_generic=True)


def is_host(name: str) -> bool:
    """Not so rpki-client-9.8 or backup.d, which may wrap a cache."""
    return bool(_HOST.fullmatch(name))


def _rpki_client(tree: Tree, base: str, files: list[str], directories: list[str]) -> Layout | None:
    if not {".rsync", ".rrdp", ".ta"}.intersection(directories):
        loose, tals = tree.peek(join(base, "ta"))
        others = [name for name in directories if name != "ta"]
        if loose or not tals or not all(map(is_host, others)):
            return None
        if any(not name.endswith(".cer") for tal in tals for name in tree.peek(join(base, f"ta/{tal}"))[0]):
            return None
    return Layout(
        "rpki-client cache",
        view="accepted files, with what is staged laid over them",
        hides="extra files that rpki-client deleted, and types that it does not fetch",
        tops=(base,),
        staged=True,
        only_suffixes=_RPKI_CLIENT_FETCHES,
        validator="rpki-client",
    )


def _krill(tree: Tree, base: str, files: list[str], directories: list[str]) -> Layout | None:
    for place in (join(base, "rsync"), base):
        names = tree.peek(place)[1] if place != base else directories
        is_in_swap = "old" in names and len(names) > 1  # between its two renames, Krill has no current tree
        if ("current" in names or is_in_swap) and all(re.fullmatch(r"current|old|tmp-\d+", name) for name in names):
            tops = (join(place, "current"),)
            hides = "old and tmp trees, and RRDP but for how its snapshot differs"
            return Layout("Krill", view="the current rsync tree", hides=hides, tops=tops, is_origin=True)
    return None


def _swapped_link(tree: Tree, base: str, files: list[str], directories: list[str]) -> Layout | None:
    if FETCH_MARKER in files:
        return Layout(FETCHED_COPY, view="the last complete fetch, or else what came", tops=(join(base, "current"),))
    for name in ("current", "published", "rsync/current"):
        link = join(base, name)
        if tree.links_to_directory(link):
            view, hides = f"the tree behind {name}", "earlier trees beside it"
            return Layout("swapped link", view, hides, tops=(link,), is_origin=True, link=link)
        if broken := dangling(tree, link):
            return Layout(
                "swapped link",
                view=f"what lies beside {name}, which leads nowhere",
                hides="any other trees beside it",
                tops=broken.beside,
                is_origin=len(broken.beside) == 1,
                link=link,
                dangling=broken,
            )
    return None


def _lab(tree: Tree, base: str, files: list[str], directories: list[str]) -> Layout | None:
    if {"lab.json", "lab.tal"} <= set(files):
        return Layout("lab", view="the published tree", hides="the lab's keys and history", tops=(join(base, "repo"),))
    return None


def _routinator(tree: Tree, base: str, files: list[str], directories: list[str]) -> Layout | None:
    def tops(*names: str) -> tuple[str, ...]:
        return tuple(join(base, name) for name in names if name.split("/")[0] in directories)

    if any(name.endswith(".mft") for top in tops("store", "stored", "ta") for name in tree.peek(top)[0]):
        return None  # CAs that happen to have these names
    if "store" in directories and {"ta", "rsync", "rrdp"}.intersection(directories):
        dump = Layout("Routinator dump", validator="routinator")
        if any(tree.peek(top)[1] for top in tops("rsync", "rrdp")):
            view = "what was fetched over rsync and RRDP"
            return dump._replace(view=view, hides="points that only store/ has", tops=tops("ta", "rsync", "rrdp"))
        return dump._replace(view="the store", hides="extra files, and points that failed", tops=tops("ta", "store"))
    if "stored" in directories and set(directories) <= {"stored", "rsync", "rrdp", "lost+found"}:
        # This is what plain files show, as in an archive. `opening` hands a directory to `routinator.cache` instead.
        return Layout(
            "Routinator cache",
            view="what came over rsync",
            hides="all that came over RRDP; open the cache as a directory for that",
            tops=tops("rsync", "stored/ta"),
            validator="routinator",
            private=join(base, "rrdp" if "rrdp" in directories else "stored"),
        )
    return None


def _fort(tree: Tree, base: str, files: list[str], directories: list[str]) -> Layout | None:
    for name in directories:
        if name.endswith(".tal") and {"rsync", "https", "rrdp"}.intersection(tree.peek(join(base, name))[1]):
            return Layout(
                "FORT 1.6 cache",
                "of the rsync and RRDP copies of a point, the one that FORT used",
                tops=(base,),
                validator="fort",
            )
        if re.fullmatch("[0-9A-Fa-f]{8}", name) and any(map(is_host, tree.peek(join(base, name))[1])):
            view = "of the rsync and RRDP copies of a point, the newer"
            return Layout("FORT 1.5 cache", view, tops=(base,), validator="fort")
    return None


_DETECTORS: tuple[Callable[[Tree, str, list[str], list[str]], Layout | None], ...] = (
    _swapped_link,
    _lab,
    _rpki_client,
    _krill,
    _routinator,
    _fort,
)


def _bases(tree: Tree) -> Iterator[tuple[str, list[str], list[str]]]:
    """The root, and the directories that merely wrap it."""
    level = [""]
    for _ in range(_MOST_WRAPPERS):
        below = []
        for base in level:
            files, directories = tree.peek(base)
            if any(name.endswith(".mft") for name in files):
                continue  # a point: the names below it are a CA's, not a program's
            yield base, files, directories
            # Below a host everything is a stranger's, and must not steer what is looked at.
            if not any(map(is_host, directories)):
                below += [join(base, name) for name in directories if len(directories) == 1 or name in _WRAPPERS]
        level = below


def detect(tree: Tree) -> Layout:
    for found in _bases(tree):
        for detector in _DETECTORS:
            if layout := detector(tree, *found):
                return layout
    directories = tree.peek("")[1]
    return Layout("rsync mirror", is_generic=True) if directories and all(map(is_host, directories)) else PLAIN
