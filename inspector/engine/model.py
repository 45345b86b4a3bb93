"""The values that a report is made of."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Literal, NamedTuple

from inspector.checks.catalogue import Severity
from inspector.engine.record import ALWAYS, NEVER, Authority, Listing, Record
from inspector.objects.resources import Ranges
from inspector.objects.vrp import Vrp
from inspector.objects.x509 import PublicKey

if TYPE_CHECKING:
    from inspector.engine.history import Copy

Status = Literal["absent", "failed", "cut-off", "unanchored", "suspect", "ok"]
ListingWord = Literal["listed", "missing", "extra", "mismatch", "manifest"]
Validity = Literal["valid", "invalid", "unverified"]
Drops = Literal["", "file", "point"]

STATUSES: tuple[Status, ...] = ("failed", "cut-off", "suspect", "absent", "unanchored", "ok")
AT_ODDS: tuple[ListingWord, ...] = ("missing", "mismatch", "extra")


class Finding(NamedTuple):
    code: str
    severity: Severity
    path: str
    message: str
    point: str = ""  # the id of the point that it was found at
    drops: Drops = ""


class File(NamedTuple):
    name: str
    record: Record | None
    listing: ListingWord | None
    validity: Validity | None
    used: bool
    sound: bool  # no fault of its own, whatever is wrong above it


# Several times quicker than File(...), which counts in a point of 50,000 files.
file_from: Callable[[tuple[str, Record, ListingWord | None, Validity | None, bool, bool]], File] = partial(
    tuple.__new__, File
)


class Issuer(NamedTuple):
    """What a CA's products are held against. None stands for what this copy does not show."""

    key_id: bytes
    key: PublicKey | None = None
    subject: bytes | None = None
    resources: Ranges | None = None
    crl: Record | None = None
    crl_name: str = ""


class Claim(NamedTuple):
    """A certificate's naming of a point, with all that the point takes over from above.

    A point is judged again only when its files or its claims change, so nothing that changes often belongs here.
    """

    path: str
    authority: Authority
    resources: Ranges | None
    ta: str  # empty if there is no chain to an anchor
    parent: str = ""
    lineage: tuple[bytes, ...] = ()  # the keys above it
    sound: bool = True  # every certificate on the path is valid
    blocker: str = ""  # the highest file on the path that is not used, or the manifest of the highest failed point
    suspect: bool = False
    stray: bool = False  # it comes through an unlisted certificate that nobody uses
    cached: bool = False  # it comes through a last good copy
    signer: Issuer | None = None  # for a multi-use EE: the CA that issued it

    def rank(self) -> tuple[bool, bool, bool, bool, bool, int, int, str]:
        """Lowest for the best of several certificates that name one point."""
        flaws = (not self.ta, bool(self.blocker), not self.sound, self.stray, self.cached)
        return *flaws, len(self.lineage), -self.authority.not_before, self.path


class Point(NamedTuple):
    id: str
    directory: str
    key_id: bytes
    manifest_uri: str  # empty for an external anchor without one
    claim: Claim | None  # None if no certificate for it is here
    status: Status
    files: tuple[File, ...] = ()  # by name
    findings: tuple[Finding, ...] = ()
    manifest_name: str = ""  # the one in force
    manifest: Record | None = None
    crl_name: str = ""
    crl: Record | None = None
    vrps: tuple[Vrp, ...] = ()  # in use, from here or from the last good copy
    dropped: tuple[Vrp, ...] = ()  # of listed ROAs here that are not used
    unlisted: tuple[Vrp, ...] = ()  # of unlisted ones that are not used
    cached_until: int = 0  # while the last good copy serves
    earlier: tuple[Listing, ...] = ()  # manifests that were accepted before, the newest first
    cleared: tuple[Issuer, frozenset[bytes]] | None = None  # in a large point: hashes of ROAs with no fault against it

    @property
    def listing(self) -> Listing | None:
        return self.manifest.body if self.manifest and isinstance(self.manifest.body, Listing) else None

    @property
    def parent(self) -> str:
        return self.claim.parent if self.claim else ""

    @property
    def needs_cache(self) -> bool:
        """Whether its VRPs reach only validators that hold an earlier copy."""
        return bool(self.cached_until or (self.claim and self.claim.cached))


class Folder(NamedTuple):
    """The verdict on one directory."""

    points: tuple[Point, ...] = ()
    files: tuple[File, ...] = ()  # that belong to no point
    findings: tuple[Finding, ...] = ()  # likewise
    claims: tuple[Claim, ...] = ()  # on the points below
    since: int = ALWAYS  # the verdict holds from this moment until just before the next
    until: int = NEVER
    accepted: "tuple[Copy, ...]" = ()  # for history to remember
