"""Fetching with the system's rsync."""

import os
import selectors
import shutil
import signal
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

from inspector import limits
from inspector.errors import InputError
from inspector.sources.fetch.copy import Bounds, Copy
from inspector.sources.source import Progress
from inspector.text import count


def _listing(root: Path) -> dict[str, int]:
    """Each file's inode. rsync links what is unchanged, so an equal listing is an equal copy."""
    return {
        os.path.relpath(path := os.path.join(directory, name), root): os.lstat(path).st_ino
        for directory, _, names in os.walk(root)
        for name in names
    }


def fetch_rsync(place: str, copy: Copy, bounds: Bounds, progress: Progress) -> str:
    """`place` is host/module/path, already known to be plain."""
    if not (program := shutil.which("rsync")):
        raise InputError("rsync is not installed; install it, or fetch over RRDP")
    draft, earlier = copy.begin(), copy.current
    (draft / place).mkdir(parents=True)
    # No -l or -D: links and devices are not taken. -c compares contents, as publishers set file times.
    command = [program, "-rcp", "--no-motd", "--chmod=D755,F644", "--out-format=%l"]
    command += [f"--timeout={bounds.timeout}", f"--contimeout={bounds.timeout}", f"--max-size={limits.OBJECT_BYTES}"]
    command += [f"--link-dest={earlier / place}"] if earlier else []
    command += ["--", f"rsync://{place}/", f"{draft / place}/"]
    _run(command, bounds, progress)
    files = _listing(draft)
    if earlier and files == _listing(earlier):
        return f"unchanged: {count(len(files), 'file')}"
    copy.finish(draft, {})
    return f"fetched {count(len(files), 'file')} over rsync"


def _run(command: list[str], bounds: Bounds, progress: Progress) -> None:
    # These would send rsync through a proxy or another program, or make it ask for a password.
    environment = {key: value for key, value in os.environ.items() if not key.startswith("RSYNC_")} | {
        "RSYNC_PASSWORD": ""
    }
    with (
        tempfile.TemporaryFile() as errors,
        subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=errors,
            env=environment,
            start_new_session=True,
        ) as process,
        selectors.DefaultSelector() as selector,
    ):
        assert process.stdout is not None
        selector.register(process.stdout, selectors.EVENT_READ)
        files, size, rest = 0, 0, b""
        try:
            while True:
                bounds.check(size)
                if selector.select(0.2):
                    if not (chunk := os.read(process.stdout.fileno(), 2**16)):
                        break
                    *lines, rest = (rest[-64:] + chunk).split(b"\n")
                    sizes = [int(line) for line in lines if line.isdigit()]
                    files, size = files + len(sizes), size + sum(max(one, 512) for one in sizes)
                    progress("files fetched:", files, 0)
            process.wait()
        finally:
            if process.returncode is None:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
        if process.returncode:
            errors.seek(0)
            said = errors.readline(300).decode(errors="replace").strip()
            raise ConnectionError(f"rsync failed with status {process.returncode}: {said}")
