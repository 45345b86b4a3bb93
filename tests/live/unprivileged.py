"""Runs a scenario as a user whom permissions bind, which root is not."""

import importlib
import os
import pkgutil
import subprocess
import sys
from pathlib import Path

import inspector
from inspector.lab.lab import Lab

NOBODY = 65534


def run(scenario, *arguments):
    """`scenario` gets a new lab, and the arguments as strings."""
    command = [sys.executable, "-m", __name__, scenario.__module__, scenario.__name__, *map(str, arguments)]
    done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (0, ""), done.stderr[-3000:]


def main(module, name, *arguments):
    import tempfile

    scenario = getattr(importlib.import_module(module), name)
    # Python and the project may lie where only root can read, so all is imported first.
    for found in pkgutil.walk_packages(inspector.__path__, "inspector."):
        if found.name.split(".")[1] not in ("tui", "cli", "__main__"):
            importlib.import_module(found.name)
    with tempfile.TemporaryDirectory() as directory:
        lab = Lab(Path(directory) / "lab").create()
        if os.getuid() == 0:
            for path in (directory, *Path(directory).rglob("*")):
                os.chown(path, NOBODY, NOBODY)
            os.setgroups([])
            os.setgid(NOBODY)
            os.setuid(NOBODY)
        scenario(lab, *arguments)


if __name__ == "__main__":
    main(*sys.argv[1:])
