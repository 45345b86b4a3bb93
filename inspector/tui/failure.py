"""A bug in drawing one view shows in that view. It must not end a watch that may have run for days."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from textual.message_pump import MessagePump

from inspector.render.lines import Line, paragraph
from inspector.tui.latest import Latest

T = TypeVar("T")
log = logging.getLogger(__name__)


def complaint(error: Exception, width: int) -> list[Line]:
    """What a view shows in place of its contents."""
    log.debug("A view cannot be drawn", exc_info=error)  # at a higher level it would be printed over the screen
    text = f"This view cannot be drawn, which is a bug: {error!r}. The other views and the watch go on."
    return list(paragraph(("", ""), text, width, "error"))


def row_complaint(error: Exception) -> Line:
    log.debug("A row cannot be drawn", exc_info=error)
    return [(f" cannot be drawn: {error!r}. This is a bug.", "error")]


def answer_complaint(error: Exception) -> str:
    log.debug("An answer cannot be acted on", exc_info=error)
    return f"This cannot be done, which is a bug: {error!r}. The watch goes on."


class Failures:
    """The steps of drawing one view that failed when they were last tried."""

    def __init__(self, changed: Callable[[], object]) -> None:
        self._by_step: dict[str, Exception] = {}
        self._changed = changed

    @property
    def first(self) -> Exception | None:
        return next(iter(self._by_step.values()), None)

    @contextmanager
    def caught(self, step: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            log.debug("A step of drawing failed: %s", step, exc_info=error)
            self._by_step[step] = error
            self._changed()
        else:
            if self._by_step.pop(step, None) is not None:
                self._changed()


def attempt(job: Callable[[], T]) -> Callable[[], T]:
    """Runs a job now, for another thread to get its result or its error by calling what this gives."""
    try:
        result = job()
    except Exception as error:
        failure = error

        def fail() -> T:
            raise failure

        return fail
    return lambda: result


class GuardedLatest(Latest):
    """An error in a job, or in showing its result, goes to `failures`."""

    def __init__(self, owner: MessagePump, failures: Failures) -> None:
        super().__init__(owner)
        self._failures = failures

    def submit(self, job: Callable[[], T], then: Callable[[T], None]) -> None:
        def take(outcome: Callable[[], T]) -> None:
            with self._failures.caught("job"):
                then(outcome())

        super().submit(lambda: attempt(job), take)
