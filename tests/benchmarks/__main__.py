"""Prints the tables of docs/performance.md."""

import argparse
import gc
import os
import statistics
import sys
import tempfile
from pathlib import Path

from inspector.shipped import shipped
from tests import judges
from tests.benchmarks import cold, growth, live, repositories, routinator, shapes

PARTS = ("cold", "live", "snapshot", "routinator", "growth", "shapes")


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def head(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))


def target(what, value, limit, text):
    row(what, text.format(value), text.format(limit), "met" if value <= limit else "**missed**")


def cold_runs(roots, rounds):
    if missing := [program for program in judges.PROGRAMS if not judges.find(program)]:
        sys.exit(f"{' and '.join(missing)} must be installed")
    point = str(shipped("sample_repos") / "healthy/repo/rpki.example.net/repo/alice")
    base, results = cold.peak_memory([cold.INSPECTOR, "check", "--json", point]), {}
    head("Repository", "Files", "VRPs", "rpki-inspector", *judges.PROGRAMS, "Ratio to the faster", "Memory a file")
    for name, root in roots.items():
        times, files, vrps = cold.race(root, rounds if name == "small" else 1)
        memory = (cold.peak_memory(cold.check_command(root)) - base) / files
        results[name] = times["rpki-inspector"] / min(times[program] for program in judges.PROGRAMS), memory
        seconds = (f"{value:.1f} s" for value in times.values())
        row(name, f"{files:,}", f"{vrps:,}", *seconds, f"{results[name][0]:.2f}", f"{memory / 1000:.2f} kB")
    head("Target", "Measured", "Limit", "")
    for name in ("small", "large"):
        target(f"Time against the faster peer, {name}", results[name][0], 0.5, "{:.2f}")
        target(f"Memory a file over the base of {base / 1e6:.0f} MB, {name}", results[name][1] / 1000, 2, "{:.2f} kB")
    target("Time for ten times the files", cold.scaling(roots["small"], roots["large"]), 12, "{:.1f} times")
    one = statistics.median(cold.timed([cold.INSPECTOR, "check", point]) for _ in range(21))
    target("`check` on one small point", one, 0.4, "{:.2f} s")


def snapshot_run(root):
    with tempfile.TemporaryDirectory() as scratch:
        repositories.write_snapshot(root / "repo", snapshot := Path(scratch, "snapshot.xml"))
        head("Source", "Size", "Peak memory of `check`")
        for name, source in (("large, as a directory", root / "repo"), ("large, as an RRDP snapshot", snapshot)):
            size = sum(path.stat().st_size for path in (source, *source.rglob("*")) if path.is_file())
            row(name, f"{size / 1e6:.0f} MB", f"{cold.peak_memory(cold.check_command(root, source)) / 1e6:.0f} MB")


def routinator_run(root, rounds):
    files, times, memory = routinator.compare(root, rounds)
    head("Target", "Measured", "Limit", "")
    for what, (plain, cache), unit in (
        ("Time", times, "{:.1f} s"),
        ("Memory", [one / 1e6 for one in memory], "{:.0f} MB"),
    ):
        figures = f"{unit.format(cache)} against {unit.format(plain)}"
        target(
            f"{what} of a Routinator cache against a directory, {files:,} files: {figures}",
            cache / plain,
            1.2,
            "{:.2f}",
        )


def live_runs(roots):
    head("Target", "Measured", "Limit", "")
    places = {"large": ("registry0/*/*/*.roa", 0.1), "one point": ("huge/*.roa", 0.5)}
    for name, (pattern, limit) in places.items():
        file = min((roots[name] / "repo" / repositories.HOST / "repo").glob(pattern))
        found = live.measure_ui(roots[name], file)
        target(f"Start to the first key's paint, {name}", found["first key"], 1, "{:.2f} s")
        target(
            f"Key to paint while validating, 95th percentile, {name}",
            found["key while validating"] * 1e3,
            50,
            "{:.0f} ms",
        )
        target(f"Key to paint in the point, 95th percentile, {name}", found["key in the point"] * 1e3, 50, "{:.0f} ms")
        target(f"Write to row and verdict, median, {name}", found["change"] * 1e3, limit * 1e3, "{:.0f} ms")
        target(f"Idle UI, share of a core, {name}", found["idle"], 0.01, "{:.2%}")
        target(f"Quit, {name}", found["quit"], 1, "{:.2f} s")
    target("Idle `watch`, share of a core, large", live.idle_watch(roots["large"]), 0.01, "{:.2%}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS, action="append")
    parser.add_argument("--directory", type=Path, default=Path(tempfile.gettempdir(), f"rpki-benchmark-{os.getuid()}"))
    parser.add_argument("--scale", type=float, default=1, help="0.1 for a quick look")
    parser.add_argument("--rounds", type=int, default=3, help="for the small repository")
    arguments = parser.parse_args()
    parts = arguments.only or PARTS
    sizes = {"small": 30_000, "large": 300_000, "one point": 50_000} if set(parts) - {"growth", "shapes"} else {}
    if sizes and set(parts) <= {"routinator", "snapshot"}:
        sizes = {"large": sizes["large"]}
    roots = {}
    for name, size in sizes.items():
        files = int(size * arguments.scale)
        print(f"making or finding {files:,} files in {arguments.directory}", file=sys.stderr)
        roots[name] = repositories.make(
            arguments.directory / f"{name.replace(' ', '-')}-{files}", files, name == "one point"
        )
    if "cold" in parts:
        cold_runs(roots, arguments.rounds)
    if "live" in parts:
        live_runs(roots)
    if "snapshot" in parts:
        snapshot_run(roots["large"])
    if "routinator" in parts:
        routinator_run(roots["large"], arguments.rounds)
    if "shapes" in parts:
        head("Shape, against a quarter of it", "Measured", "Limit", "")
        for what, times in shapes.growth(arguments.directory):
            target(what, times, 5, "{:.1f} times")
    if "growth" in parts:
        gc.disable()  # as `check` does
        head("Object", "Time", "Memory")
        for what, time, memory in growth.growth():
            row(what, f"{time:.1f} times", f"{memory:.1f} times")


if __name__ == "__main__":
    main()
