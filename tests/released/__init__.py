"""What release 0.1.0 (commit 4d32de9) stored and promised, which every later release must keep.

`fixtures/` and `interface.json` were made once, with that commit. They are never regenerated: a later program would
only prove that it reads its own files. If a test here fails, mend the program. A new format gets a new fixture beside
these.

lab.tar.gz      `lab new --compound --lifetime 99y`, then `lab add-roa alice AS64497 192.0.2.0/25`, with the lab's
                clock at 2026-01-01. Its private keys are throw-away test keys that guard nothing.
state.tar.gz    seen.db, after `check --state` on first/ and then on second/, which are that lab's two generations
fetched.tar.gz  copy/, after `fetch` took those generations over RRDP on loopback, and the delta that it was served
replay.toml     a lesson, as `lab lessons DIR` wrote it
every-key.toml  a lesson written to use every key and screen action of format 1, and played on that commit
config/         the shipped high-contrast theme as mine.toml, and the settings.json that choosing it with ctrl+t wrote
objects.tar.gz  one object of each type that a lab cannot issue, from tests/forge.py, as input for `show`
interface.json  what the functions of test_interface.py found in that commit
"""

import subprocess
from pathlib import Path

FIXTURES = Path(__file__).with_name("fixtures")


def unpack(name, into):
    """Gives a scratch copy of a fixture, with its links and modes."""
    subprocess.run(["tar", "-xzf", FIXTURES / f"{name}.tar.gz", "-C", into], check=True)
    return into / name
