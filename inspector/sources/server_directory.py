"""A directory that holds both faces of a publication server: the rsync tree and the RRDP files."""

import os
from typing import NamedTuple

from inspector.sources.layouts import is_host
from inspector.sources.source import Source
from inspector.sources.trees import join, split

_BASES = ("", "repo", "data", "data/repo")


class Faces(NamedTuple):
    rsync: str  # the top of the tree
    notification: str


def find_faces(source: Source) -> Faces | None:
    layout, root = source.layout, source.tree.root
    if not root or source.selected or layout.dangling or not (layout.is_origin or layout.is_generic):
        return None
    parent = split(layout.tops[0])[0]
    for base in (parent, split(parent)[0]) if layout.is_origin else _BASES:
        notification = join(base, "rrdp/notification.xml")
        if os.path.isfile(f"{root}/{notification}"):
            if layout.is_origin:
                return Faces(layout.tops[0], notification)
            directories = source.tree.peek(base)[1]
            if "rsync" in directories:
                return Faces(join(base, "rsync"), notification)
            if any(map(is_host, directories)):
                return Faces(base, notification)
    return None


class ServerDirectory(Source):
    """Any directory. Where a server's RRDP files lie outside the tree that is judged, they are watched as well."""

    def watched(self) -> dict[str, str]:
        watched = super().watched()
        if self.layout.is_origin and (faces := find_faces(self)):
            directory = split(faces.notification)[0]
            watched[directory] = f"{self.tree.root}/{directory}"
        return watched
