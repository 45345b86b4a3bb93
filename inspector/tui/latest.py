"""Work that may be slow, kept off the thread that takes keys."""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from textual.message_pump import MessagePump

T = TypeVar("T")
_PATIENCE = 0.008  # what is done this soon is shown in the same frame


class Latest:
    """Runs one job at a time in a thread. A job that a newer one overtakes is dropped.

    Textual's exclusive workers cannot stop a thread, so a held key would start one for each row. They also answer a
    frame later at best, which makes the panes flicker.
    """

    def __init__(self, owner: MessagePump) -> None:
        self._owner = owner
        self._lock = threading.Lock()
        self._next: tuple[Callable[[], Any], Callable[[Any], None], threading.Event] | None = None
        self._result: Callable[[], None] | None = None
        self._running = False

    @property
    def idle(self) -> bool:
        return not self._running and self._result is None

    def submit(self, job: Callable[[], T], then: Callable[[T], None]) -> None:
        done = threading.Event()
        with self._lock:
            self._next, self._result = (job, then, done), None
            was_running, self._running = self._running, True
        if not was_running:
            threading.Thread(target=self._run, daemon=True).start()
            if done.wait(_PATIENCE):
                self._deliver()

    def _run(self) -> None:
        while True:
            with self._lock:
                if (request := self._next) is None:
                    self._running = False
                    return
                self._next = None
            job, then, done = request
            try:
                result: Callable[[], None] = partial(then, job())
            except Exception as error:
                result = partial(_raise, error)  # a bug is for the app to report, and not to be lost in a thread
            with self._lock:
                self._result = result if self._next is None else None
            done.set()
            self._owner.call_later(self._deliver)

    def _deliver(self) -> None:
        with self._lock:
            result, self._result = self._result, None
        if result:
            result()


def _raise(error: Exception) -> None:
    raise error
