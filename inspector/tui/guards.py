"""Makes the tree and the point pane show their own errors, whoever asks them to draw."""

from inspector.tui.failure import GuardedLatest
from inspector.tui.point_pane import PointPane
from inspector.tui.tree import PointTree
from inspector.validation.report import Report


def guard_tree(tree: PointTree) -> None:
    update, rebuild = tree.update, tree.rebuild

    def guarded_update(report: Report) -> None:
        if tree.failures.first:
            tree.report = None  # so that all is counted afresh, and nothing half-made is taken for finished
        with tree.failures.caught("update"):
            update(report)

    def guarded_rebuild() -> None:
        with tree.failures.caught("rebuild"):
            rebuild()

    tree.update, tree.rebuild = guarded_update, guarded_rebuild  # type: ignore[method-assign]


def guard_point_pane(pane: PointPane) -> None:
    draw_head, failures = pane.draw_head, pane.files.failures

    def guarded_draw_head() -> None:
        with failures.caught("head"):
            draw_head()
        if failures.first:
            pane.head.show([])  # or an earlier verdict would stand above the error

    pane.work = GuardedLatest(pane, failures)
    pane.draw_head = guarded_draw_head  # type: ignore[method-assign]
