"""From faults to findings: a profile gives each its severity."""

from collections.abc import Iterable

from inspector.checks import Fault
from inspector.checks.profiles import Profile
from inspector.validation.results import Drops, Finding


class FindingCollector:
    """The findings at one point, or of the files in one directory that belong to no point."""

    def __init__(self, profile: Profile, point: str = "", ignored: bool = False) -> None:
        self.all: list[Finding] = []
        self.point_failed = False
        self.suspect = False  # a manifest test failed, and local policy goes on all the same
        self._profile = profile
        self._point = point
        self._ignored = ignored  # no relying party comes here, so nothing here is an error

    def add(self, path: str, code: str, message: str, drops: Drops | None = None, as_warning: bool = False) -> None:
        """Only an error drops anything. `as_warning` is for one that no relying party would get to see."""
        severity = self._profile.severity(code)
        if severity is None:
            return
        if severity != "error":
            drops = None
        elif as_warning or self._ignored:
            severity = "warning"
        self.all.append(Finding(code, severity, path, message, self._point, drops))
        if drops == "point":
            self.point_failed = True

    def add_all(self, path: str, faults: Iterable[Fault], drops: Drops | None, as_warning: bool = False) -> None:
        for code, message in faults:
            self.add(path, code, message, drops, as_warning)

    def add_failed_test(self, path: str, code: str, message: str) -> None:
        """A manifest test: it fails the point, or under local policy makes it suspect."""
        self.add(path, code, message, drops="point")
        if self._profile.severity(code) in ("warning", "note"):
            self.suspect = True

    def add_unused_file(self, path: str, code: str, message: str) -> None:
        """A warning that keeps its file out all the same."""
        self.all.append(Finding(code, "warning", path, message, self._point, drops="file"))


def has_error(profile: Profile, faults: Iterable[Fault]) -> bool:
    return any(profile.severity(code) == "error" for code, _ in faults)
