"""Whole runs of `check --json` against rpki-client and FORT."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

from inspector.sources.vrp_files import read_vrps
from tests import judges

INSPECTOR = str(Path(sys.executable).with_name("rpki-inspector"))


def timed(command, output=subprocess.DEVNULL):
    os.sync()  # or writing the copy back would compete with the run
    start = time.perf_counter()
    subprocess.run(command, stdout=output, stderr=subprocess.DEVNULL, check=True)
    return time.perf_counter() - start


def peak_memory(command):
    """The highest sum of all its processes' proportional set sizes. Sampling slows it, so this run is not timed."""
    process, peak = psutil.Popen(command, stdout=subprocess.DEVNULL), 0
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, sum(one.memory_full_info().pss for one in (process, *process.children(recursive=True))))
        time.sleep(0.005 if peak < 10**8 else 0.1)
    if process.returncode:
        raise SystemExit(f"{command} ended with status {process.returncode}")
    return peak


def check_command(root, repo=None):
    return [INSPECTOR, "check", "--json", str(repo or root / "repo"), "--tal", str(root / "lab.tal")]


def race(root, rounds):
    """Median seconds for each program, taking turns. They must find the same VRPs.

    Each runs on a copy made just before, so that all start with the files in the page cache.
    """
    times = {name: [] for name in ("rpki-inspector", *judges.PROGRAMS)}
    for _ in range(rounds):
        with judges.workplace() as work, tempfile.TemporaryFile() as report:
            subprocess.run(["cp", "-R", root / "repo", work / "repo"], check=True)
            times["rpki-inspector"].append(timed(check_command(root, work / "repo"), report))
            report.seek(0)
            data = report.read()
        ours = read_vrps(data)
        for program in judges.PROGRAMS:
            with judges.workplace() as work:
                command, result = judges.prepare(program, work, root / "lab.tal", root / "repo")
                times[program].append(timed(command))
                if not ours or read_vrps(result.read_bytes()) != ours:
                    raise SystemExit(f"{program} finds other VRPs in {root}")
    return (
        {name: statistics.median(values) for name, values in times.items()},
        len(json.loads(data)["files"]),
        len(ours),
    )


def scaling(small, large):
    """Timed by turns, as a shared machine's speed drifts over the minutes of a race. The first turn warms the cache."""
    turns = [(timed(check_command(small)), timed(check_command(large))) for _ in range(4)][1:]
    return statistics.median(second for _, second in turns) / statistics.median(first for first, _ in turns)
