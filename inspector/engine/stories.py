"""The likely story behind a finding, told from the evidence at hand and no further than that goes."""

import re
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

from inspector.checks.catalogue import catalogue
from inspector.checks.certificate import SELF_SIGNED
from inspector.engine.expiry import better_moment
from inspector.engine.model import Finding, Point
from inspector.engine.record import ALWAYS, Authority, Listing, Record, Revocations
from inspector.engine.report import Report, file_named
from inspector.engine.strays import Strays
from inspector.objects.decode import Kind
from inspector.sources.trees import split
from inspector.text import count, iso, span

TIME_CODES = (
    "manifest-stale",
    "manifest-premature",
    "crl-stale",
    "crl-premature",
    "cert-expired",
    "cert-not-yet-valid",
)
_RSYNC_TEMPORARY = re.compile(r"\.(.+)\.[A-Za-z0-9]{6}")
_REISSUE = "Issue and publish a new manifest."


class Story(NamedTuple):
    text: str = ""
    owner: str = ""
    fix: str = ""
    twin: str = ""  # the name of another file that is part of the same story


class _Scene:
    """One point's evidence, indexed once for all its findings."""

    def __init__(self, report: Report, point: Point, strays: Strays) -> None:
        self.report, self.point, self.listing, self.strays = report, point, point.listing, strays

    @cached_property
    def stand_ins(self) -> dict[str | bytes, str]:
        """Unlisted or differing files, by hash, by name in lower case, and by the name that rsync would give them."""
        found: dict[str | bytes, str] = {}
        for file in self.point.files:
            if file.listing in ("extra", "mismatch") and file.record:
                match = _RSYNC_TEMPORARY.fullmatch(file.name)
                found[file.record.digest] = found[match[1] if match else file.name.lower()] = file.name
        return found

    @cached_property
    def newer(self) -> int:
        return sum(self.lead(file.record) > 0 for file in self.point.files if file.listing in ("extra", "mismatch"))

    @cached_property
    def missing(self) -> int:
        return sum(file.listing == "missing" for file in self.point.files)

    @cached_property
    def is_outdated(self) -> bool:
        """Whether a CRL that is newer than the manifest revokes it."""
        point = self.point
        return bool(point.manifest and _is_revoked(point, point.manifest) and self.lead(point.crl) > 0)

    def lead(self, record: Record | None) -> int:
        """By how many seconds a file is newer than the manifest; 0 if that cannot be told."""
        manifest = self.point.manifest
        if not record or not manifest or not self.listing:
            return 0
        if record.kind is Kind.CRL and record.not_before != ALWAYS:
            return record.not_before - self.listing.this_update
        if record.signed_at == ALWAYS:
            return 0
        # Newer only if after both of the manifest's times, and older only if before both.
        times = self.listing.this_update, max(manifest.signed_at, self.listing.this_update)
        return max(record.signed_at - times[1], 0) or min(record.signed_at - times[0], 0)


def _dated(record: Record) -> str:
    return "It was signed" if record.home else "It is dated"


def _has(record: Record, code: str) -> bool:
    return any(fault[0] == code for fault in record.faults)


def _missing(scene: _Scene, name: str, record: Record | None) -> Story:
    listing = scene.listing
    if record or not listing:
        return (
            Story("It is there, and cannot be read.", "local", "Make it a plain, readable file.") if record else Story()
        )
    others = scene.stand_ins
    twin = others.get(name) or others.get(name.lower()) or others.get(listing.entries.get(name) or b"?", "")
    if _RSYNC_TEMPORARY.fullmatch(twin):
        return Story(
            f"{twin} is rsync's temporary file for it: a transfer is under way or broke off.",
            "local",
            "Let rsync finish, or run it again.",
            twin,
        )
    if twin.lower() == name.lower():
        return Story(
            f"{twin} is here, and differs only in letter case.", "repository", f"Rename {twin} to {name}.", twin
        )
    if twin:
        return Story(f"Its bytes are here under the name {twin}.", "repository", f"Rename {twin} to {name}.", twin)
    if found := scene.strays.bytes_of(scene.point, name):
        return Story(f"Its bytes are at {scene.report.source.real_path(found[0])}.", "repository", "Move it back.")
    if scene.missing == len(listing.entries) > 1:
        return Story("Only the manifest is here: none of its files is.", fix="Publish the point's files again.")
    if name.endswith(".crl") and not scene.point.crl:  # a manifest without it would fail too
        return Story(fix="Publish the CRL again, or issue a new CRL and manifest.")
    if scene.point.earlier and name not in scene.point.earlier[0].entries:
        return Story(f"Manifest #{listing.number} is the first to list it: the manifest may have gone out ahead of it.")
    return Story()


def _mismatch(scene: _Scene, name: str, record: Record | None) -> Story:
    if not record or not scene.listing:
        return Story()
    again = "Publish the file that the manifest lists again."
    if _has(record, "object-empty") or (record.kind is Kind.OTHER and not record.size):
        return Story("The file is empty, as after a full disk or a write that had only begun.", "repository", again)
    if _has(record, "object-truncated"):
        return Story(f"The file is cut short after {count(record.size, 'byte')}.", "repository", again)
    if _has(record, "object-pem"):
        return Story("The file is PEM or base64 text, and not DER.", "repository", again)
    for earlier in scene.point.earlier:
        if earlier.entries.get(name) == record.digest:
            return Story(
                f"These are the bytes of the previous version, which manifest #{earlier.number} listed.",
                "repository",
                again,
            )
    if _has(record, "signature-invalid") or _fails(scene, record):
        return Story("Its own signature fails too, so its bytes changed after it was signed.", "repository", again)
    lead = scene.lead(record)
    if lead > 0:
        return Story(f"{_dated(record)} {span(lead)} after the manifest: the manifest is behind.", "ca", _REISSUE)
    if lead < 0 and record.serial is not None and _is_revoked(scene.point, record):
        return Story(
            f"{_dated(record)} {span(lead)} before the manifest, and is revoked: it is an old version.",
            "repository",
            again,
        )
    if lead < 0:
        return Story(
            f"{_dated(record)} {span(lead)} before the manifest, so it may be an older version than the listed one."
        )
    return Story()


def _fails(scene: _Scene, record: Record) -> bool:
    claim = scene.point.claim
    return bool(
        claim and record.proof and record.owner == scene.point.key_id and not record.proof.holds(claim.authority.key)
    )


def _is_revoked(point: Point, record: Record) -> bool:
    return bool(point.crl and isinstance(point.crl.body, Revocations) and record.serial in point.crl.body.dates)


def _extra(scene: _Scene, name: str, record: Record | None) -> Story:
    if _RSYNC_TEMPORARY.fullmatch(name):
        return Story(
            "It is named like a temporary file that rsync left behind.",
            "local",
            "Delete it, unless rsync is still running.",
        )
    if not record or record.kind is Kind.OTHER:
        return Story("It is no RPKI object.", fix="Delete it.")
    if isinstance(record.body, Listing) and record.owner == scene.point.key_id:
        return Story(
            "It is another manifest of this CA; only the one that the certificate names counts.", fix="Delete it."
        )
    if (
        record.home
        and record.owner != scene.point.key_id
        and not scene.point.manifest_uri.startswith(record.home + "/")
    ):
        return Story(
            f"Another CA issued it, for {record.home}/.", fix="Move it there, or delete it if it is there too."
        )
    if _is_revoked(scene.point, record):
        return Story("It is revoked: it was withdrawn, and never deleted.", fix="Delete it.")
    lead = scene.lead(record)
    if lead > 0:
        return Story(f"{_dated(record)} {span(lead)} after the manifest: the manifest is behind.", "ca", _REISSUE)
    if lead < 0:
        return Story(f"{_dated(record)} {span(lead)} before the manifest, which leaves it out: it looks left over.")
    return Story()


def _stale(scene: _Scene, name: str, record: Record | None) -> Story:
    if not scene.listing:
        return Story()
    text = f"Manifest #{scene.listing.number} ran out {span(scene.report.at - scene.listing.next_update)} ago."
    if scene.newer:
        newer = f"{count(scene.newer, 'file')} beside it {'is' if scene.newer == 1 else 'are'} newer"
        return Story(f"{text} {newer}: the CA is issuing, and its manifest is not being replaced.")
    return Story(f"{text} Nothing here is newer: the CA or its publication has stopped, or this copy is old.")


def _premature(scene: _Scene, name: str, record: Record | None) -> Story:
    wait = span(scene.listing.this_update - scene.report.at) if scene.listing else "a while"
    return Story(f"It becomes current in {wait}: the CA's clock is ahead or this one behind, or it went out early.")


def _no_manifest(scene: _Scene, name: str, record: Record | None) -> Story:
    point, real_path = scene.point, scene.report.source.real_path
    if (directory := scene.strays.directory_of(point)) is not None:
        place = real_path(point.directory) or "the top directory"
        return Story(
            f"Its files are in {real_path(directory)}, where no validator looks.", fix=f"Move them to {place}."
        )
    if not point.files:
        return Story(
            "Nothing of this CA is here: its directory is empty or gone.",
            fix="Restore the directory, or have the CA publish again.",
        )
    for file in point.files:
        if file.record and isinstance(file.record.body, Listing) and file.record.owner == point.key_id:
            return Story(f"A manifest of this CA is here as {file.name}.", fix=f"Publish it as {name}.", twin=file.name)
    return Story()


def _wrong_issuer(scene: _Scene, name: str, record: Record | None) -> Story:
    if not record or not record.home or f"{record.home}/{record.alias or name}" == scene.point.manifest_uri:
        return Story()
    text = f"It is the manifest of another point, {record.home}/{record.alias or name}."
    return Story(text, "repository", "Publish this CA's own manifest under this name.")


def _revoked(scene: _Scene, name: str, record: Record | None) -> Story:
    if name != scene.point.manifest_name or not scene.is_outdated:
        return Story()
    text = f"The CRL that revokes it is {span(scene.lead(scene.point.crl))} newer: this is an old manifest."
    return Story(text, "repository", "Publish the manifest that goes with this CRL, or have the CA issue a new one.")


def _overclaim(scene: _Scene, name: str, record: Record | None) -> Story:
    claim = scene.point.claim
    if not claim or not record or _has(record, "resources-overclaim"):
        return Story()
    later = claim.authority.not_before - record.not_before
    if later <= 0:
        return Story()
    issuer = scene.report.label(scene.point)
    return Story(f"The certificate of {issuer} is dated {span(later)} later: its resources may have shrunk since.")


def _regressed(scene: _Scene, name: str, record: Record | None) -> Story:
    if scene.point.status != "failed":
        return Story("Only validators that saw the earlier manifest can notice this.")
    return Story("Only validators that saw the earlier manifest refuse this one; a fresh validator accepts it.")


def _expired(scene: _Scene, name: str, record: Record | None) -> Story:
    ago = scene.report.at - record.not_after if record else 0
    return Story(f"It expired {span(ago)} ago." if ago > 0 else "")


_TELLERS: dict[str, Callable[[_Scene, str, Record | None], Story]] = {
    "file-missing": _missing,
    "file-mismatch": _mismatch,
    "file-extra": _extra,
    "manifest-stale": _stale,
    "manifest-premature": _premature,
    "manifest-missing": _no_manifest,
    "manifest-wrong-issuer": _wrong_issuer,
    "cert-revoked": _revoked,
    "resources-overclaim": _overclaim,
    "manifest-number-regressed": _regressed,
    "manifest-time-regressed": _regressed,
    "cert-expired": _expired,
}


class Stories:
    def __init__(self, report: Report, strays: Strays) -> None:
        self._report, self._strays = report, strays
        self._scenes: dict[str, _Scene] = {}

    @cached_property
    def clock(self) -> Story | None:
        """One story for all, if several points are out of their time and hardly any is not."""
        report = self._report
        moment = better_moment(report, report.at)
        if moment is None or len(report.points) - report.counts["absent"] < 2:
            return None
        gap, then = span(report.at - moment), f"To judge it as it was, give --at {iso(moment)}."
        if moment >= report.at:
            text = f"Nearly every manifest lies ahead: the clock looks wrong, by {gap} or more."
            return Story(text, "local", f"Check the clock, or judge this copy with --at {iso(moment)}.")
        text = f"Nearly every manifest is stale, and was current {gap} earlier"
        if report.layout.is_origin:
            text += ": on a publisher's own tree, issuing or publication has stopped, unless the clock is wrong."
            return Story(text, "repository", f"Check the clock, then restart the CAs and their publication. {then}")
        text += ": this copy is old, publication has frozen, or the clock is wrong or was moved."
        return Story(
            text, "local", f"Check the clock and take a new copy; if that is stale too, tell the publisher. {then}"
        )

    def _scene(self, point: Point) -> _Scene:
        if point.id not in self._scenes:
            self._scenes[point.id] = _Scene(self._report, point, self._strays)
        return self._scenes[point.id]

    def is_outdated(self, point: Point) -> bool:
        return self._scene(point).is_outdated

    def is_newer_than_manifest(self, point: Point, name: str) -> bool:
        file = file_named(point.files, name)
        return bool(file and self._scene(point).lead(file.record) > 0)

    def of(self, finding: Finding) -> Story:
        """With the catalogue's owner and fix where the evidence gives no better."""
        point, code, story = self._report.points.get(finding.point), catalogue()[finding.code], Story()
        owner, name = code.owner, split(finding.path)[1]
        file = file_named(point.files, name) if point and finding.severity != "note" else None
        record = file.record if file else None
        if finding.code in TIME_CODES and self.clock:
            story = self.clock
        elif point and finding.code in _TELLERS:
            story = _TELLERS[finding.code](self._scene(point), name, record)
        is_childs = record and isinstance(record.body, Authority) and record.body.role not in SELF_SIGNED
        names_point = point and point.parent and point.claim and point.claim.path == finding.path
        if owner == "ca" and (is_childs or names_point):
            owner = "parent"  # a CA cannot mend its own certificate
        return story._replace(owner=story.owner or owner, fix=story.fix or code.fix)
