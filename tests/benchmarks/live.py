"""The UI in a pseudo-terminal: from a key or a write to the paint that shows it."""

import fcntl
import json
import os
import select
import statistics
import struct
import subprocess
import sys
import tempfile
import termios
import time
from collections import namedtuple
from contextlib import contextmanager

import psutil

from tests.benchmarks.cold import INSPECTOR

Paint = namedtuple("Paint", "time moves complete status words files directory loading hits")
DOWN, UP = b"\x1b[B", b"\x1b[A"


class Terminal:
    def __init__(self, root, *options):
        self.screen, theirs = os.openpty()
        fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 40, 140, 0, 0))
        self.log, pipe = os.pipe()
        command = [
            sys.executable,
            "-m",
            "tests.benchmarks.probed_ui",
            str(pipe),
            str(root / "repo"),
            "--tal",
            str(root / "lab.tal"),
            *options,
        ]
        self.started = time.monotonic()
        environment = {**os.environ, "TERM": "xterm-256color", "COLUMNS": "140", "LINES": "40"}
        self.process = subprocess.Popen(
            command, stdin=theirs, stdout=theirs, stderr=theirs, pass_fds=[pipe], env=environment
        )
        os.close(theirs)
        os.close(pipe)
        self.last, self._rest = Paint(0, 0, False, None, [], 0, None, False, []), b""

    def wait(self, test, seconds=600):
        """The time of the first paint that passes the test, or None."""
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0:
            for ready in select.select([self.screen, self.log], [], [], left)[0]:
                data = os.read(ready, 2**16)
                if ready == self.log:
                    *lines, self._rest = (self._rest + data).split(b"\n")
                    paints = [Paint(*json.loads(line)) for line in lines]
                    self.last = paints[-1] if paints else self.last
                    if found := next(filter(test, paints), None):
                        return found.time
        return None

    def rest(self, seconds):
        self.wait(lambda paint: False, seconds)

    def key(self, key):
        before, start = self.last.moves, time.monotonic()
        os.write(self.screen, key)
        return self.wait(lambda paint: paint.moves > before, 10) - start

    def go(self, name):
        os.write(self.screen, b"/")
        self.rest(0.5)
        os.write(self.screen, name.encode() + b"\r")
        self.rest(5)

    def close(self):
        start = time.monotonic()
        os.write(self.screen, b"q")
        try:
            while self.process.poll() is None:
                self.rest(0.01)
        except OSError:  # the terminal closed
            self.process.wait()
        return time.monotonic() - start


def p95(values):
    return statistics.quantiles(values, n=20)[-1]


def idle_share(pid, rest):
    process = psutil.Process(pid)

    def used():
        return sum(sum(one.cpu_times()[:2]) for one in (process, *process.children(recursive=True)))

    before = used()
    rest(20)
    return (used() - before) / 20


def change_latency(terminal, file):
    """Alters one file and puts it back, by turns."""
    terminal.go(file.name)
    original, times = file.read_bytes(), []
    try:
        for turn in range(20):
            is_bad, start = turn % 2 == 0, time.monotonic()
            file.write_bytes(original + b"\0" * is_bad)
            wanted = ("failed", ["mismatch"]) if is_bad else ("ok", ["manifest"])
            times.append(terminal.wait(lambda paint, wanted=wanted: (paint.status, paint.words) == wanted, 30) - start)
            terminal.rest(0.7)
    finally:
        file.write_bytes(original)
    return statistics.median(times)


def selected_to_verdict(terminal, root, manifest):
    """From enter on a search hit that has no verdict yet to the paint of that verdict."""
    os.write(terminal.screen, b"/")
    terminal.rest(0.2)
    # As a paste, so that it is searched for once.
    os.write(terminal.screen, b"\x1b[200~%b\x1b[201~" % manifest.name.encode())
    terminal.wait(lambda paint: paint.hits, 30)
    assert terminal.last.hits == ["waiting"], "it had its verdict before it was selected"
    directory, start = manifest.parent.relative_to(root / "repo").as_posix(), time.monotonic()
    os.write(terminal.screen, b"\r")
    return terminal.wait(lambda paint: paint.directory == directory) - start


def selected_first(root):
    """As soon as the tree is listed, which is the worst moment: the point's registry, the largest, is unread too."""
    manifest = next(root.glob("repo/*/repo/registry0/*/*/*.mft"))
    terminal = Terminal(root)
    try:
        terminal.wait(lambda paint: paint.loading)
        return selected_to_verdict(terminal, root, manifest)
    finally:
        terminal.close()


def measure_ui(root, file):
    found, busy = {"selected first": selected_first(root)}, []
    terminal = Terminal(root)
    try:
        terminal.wait(lambda paint: True)
        terminal.key(DOWN)
        found["first key"] = terminal.last.time - terminal.started
        while not terminal.last.complete:
            busy.append(terminal.key(DOWN if len(busy) // 10 % 2 == 0 else UP))
            terminal.rest(0.15)
        found["key while validating"] = p95(busy)
        terminal.rest(3)
        found["idle"] = idle_share(terminal.process.pid, terminal.rest)
        found["change"] = change_latency(terminal, file)
        still = []
        for turn in range(200):
            still.append(terminal.key(DOWN if turn // 50 % 2 == 0 else UP))
            terminal.rest(0.03)
        found["key in the point"] = p95(still)
    finally:
        found["quit"] = terminal.close()
    return found


@contextmanager
def ready_watch(root, *options):
    command = [INSPECTOR, "watch", "--json", str(root / "repo"), "--tal", str(root / "lab.tal"), *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        try:
            if json.loads(process.stdout.readline())["event"] != "ready":
                raise SystemExit("The watch began with another line than ready.")
            yield process
        finally:
            process.terminate()


def idle_watch(root):
    with ready_watch(root) as process:
        return idle_share(process.pid, time.sleep)


def _watch_loads(root, *options):
    start = time.monotonic()
    with ready_watch(root, *options):
        return time.monotonic() - start


def _ui_loads(root, *options):
    terminal = Terminal(root, *options)
    try:
        return terminal.wait(lambda paint: paint.complete) - terminal.started
    finally:
        terminal.close()


def second_starts(root, rounds):
    """For `watch` and the UI: the seconds to the complete report without a cache, and with one that is filled."""
    with tempfile.TemporaryDirectory() as scratch:
        cache = "--cache", f"{scratch}/cache"
        _watch_loads(root, *cache)
        for name, loads in (("`watch`", _watch_loads), ("The UI", _ui_loads)):
            turns = [(loads(root), loads(root, *cache)) for _ in range(rounds)]
            yield name, *map(statistics.median, zip(*turns, strict=True))
