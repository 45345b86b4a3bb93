"""A directory that `fetch` wrote, as a source: the copy, and what was found wrong with its server."""

import os

from inspector.sources import kept_findings
from inspector.sources.layouts import Layout
from inspector.sources.source import Change, Progress, Source, SourceFault, quietly
from inspector.sources.trees import Tree, Unreadable, join, split


def _findings_path(layout: Layout) -> str:
    return join(split(layout.tops[0])[0], kept_findings.FINDINGS_FILE)


def kept_faults(tree: Tree, layout: Layout) -> list[SourceFault]:
    """With the paths that files have in the source."""
    path = _findings_path(layout)
    try:
        faults = kept_findings.decode(tree.read(path))
    except FileNotFoundError:
        return []  # release 0.1.0 kept none
    except (Unreadable, ValueError) as error:
        why = str(error) if isinstance(error, Unreadable) else f"The file cannot be used, since {error}."
        return [SourceFault(path, "fetch-findings-unreadable", f"{why} What the last fetch found is not shown.")]
    return [
        fault._replace(path=join(layout.tops[0], fault.path)) if fault.path and "://" not in fault.path else fault
        for fault in faults
    ]


class FetchedSource(Source):
    def __init__(self, path: str, layout: Layout) -> None:
        super().__init__(path)
        self.layout = layout
        self.load()

    def load(self, progress: Progress = quietly) -> None:
        self.faults = kept_faults(self.tree, self.layout)

    def watched(self) -> dict[str, str]:
        path = _findings_path(self.layout)
        return super().watched() | {path: os.path.join(self.tree.root, path)}

    def change_at(self, path: str) -> Change | None:
        return Change("", "tree") if path == _findings_path(self.layout) else super().change_at(path)
