"""rpki-inspector. `check` and `InputError` are its public Python interface; the subpackages are internal."""

import os
from collections.abc import Iterable
from typing import Any

from inspector.errors import InputError

__version__ = "0.1.0"
__all__ = ["InputError", "__version__", "check"]

_Path = str | os.PathLike[str]


def check(
    source: _Path,
    *,
    tal: _Path | Iterable[_Path] = (),
    ta: _Path | Iterable[_Path] = (),
    at: str | None = None,
    profile: str = "rfc9286",
    reject: str | Iterable[str] = (),
    state: _Path | None = None,
    jobs: int | None = None,
) -> dict[str, Any]:
    """Validates once, and returns what `check --json` prints. Raises InputError where that exits with 2."""
    import json

    from inspector.engine.export import report_json
    from inspector.engine.setup import Options

    def listed(value: _Path | Iterable[_Path]) -> list[str]:
        return [os.fspath(one) for one in ([value] if isinstance(value, str | os.PathLike) else value)]

    options = Options(
        listed(tal), listed(ta), at, profile, listed(reject), None if state is None else os.fspath(state), jobs
    )
    with options.engine(os.fspath(source)) as engine:
        report: dict[str, Any] = json.loads("".join(report_json(engine.run())))
    return report
