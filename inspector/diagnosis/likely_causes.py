"""The likely cause of a finding and its remedy, worded from the evidence at hand and no further than that goes."""

import re
from collections.abc import Callable
from functools import cached_property

from inspector.checks.catalogue import LikelyCause, catalogue
from inspector.checks.certificate import SELF_SIGNED
from inspector.diagnosis.expiry import better_moment
from inspector.diagnosis.misplaced import MisplacedFiles
from inspector.objects.decode import Kind
from inspector.scan.record import ALWAYS, Record
from inspector.sources.trees import split
from inspector.text import count, iso, span
from inspector.validation.report import Report, file_named
from inspector.validation.results import Finding, Point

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


class _Evidence:
    """One point's evidence, indexed once for all its findings."""

    def __init__(self, report: Report, point: Point, misplaced: MisplacedFiles) -> None:
        self.report, self.point, self.manifest_info, self.misplaced = report, point, point.manifest_info, misplaced

    @cached_property
    def stand_ins(self) -> dict[str | bytes, str]:
        """Unlisted or differing files, by hash, by name in lower case, and by the name that rsync would give them."""
        found: dict[str | bytes, str] = {}
        for file in self.point.files:
            if file.listing in ("extra", "mismatch") and file.record:
                match = _RSYNC_TEMPORARY.fullmatch(file.name)
                found[match[1] if match else file.name.lower()] = file.name
                if file.record.digest:
                    found[file.record.digest] = file.name
        return found

    @cached_property
    def newer_files(self) -> int:
        return sum(self.newer_by(file.record) > 0 for file in self.point.files if file.listing in ("extra", "mismatch"))

    @cached_property
    def missing_files(self) -> int:
        return sum(file.listing == "missing" for file in self.point.files)

    @cached_property
    def is_outdated(self) -> bool:
        """Whether a CRL that is newer than the manifest revokes it."""
        point = self.point
        return bool(point.manifest and _is_revoked(point, point.manifest) and self.newer_by(point.crl) > 0)

    def newer_by(self, record: Record | None) -> int:
        """By how many seconds a file is newer than the manifest; 0 if that cannot be told."""
        manifest = self.point.manifest
        if not record or not manifest or not self.manifest_info:
            return 0
        if record.kind is Kind.CRL and record.not_before != ALWAYS:
            return record.not_before - self.manifest_info.this_update
        if record.signed_at == ALWAYS:
            return 0
        # Newer only if after both of the manifest's times, and older only if before both.
        times = self.manifest_info.this_update, max(manifest.signed_at, self.manifest_info.this_update)
        return max(record.signed_at - times[1], 0) or min(record.signed_at - times[0], 0)


def _dated(record: Record) -> str:
    return "It was signed" if record.base_uri else "It is dated"


def _missing(evidence: _Evidence, name: str, record: Record | None) -> LikelyCause:
    info = evidence.manifest_info
    if record or not info:
        return (
            LikelyCause("It is there, and cannot be read.", "local", "Make it a plain, readable file.")
            if record
            else LikelyCause()
        )
    others = evidence.stand_ins
    related = others.get(name) or others.get(name.lower()) or others.get(info.entries.get(name, b""), "")
    if _RSYNC_TEMPORARY.fullmatch(related):
        return LikelyCause(
            f"{related} is rsync's temporary file for it: a transfer is under way or broke off.",
            "local",
            "Let rsync finish, or run it again.",
            related,
        )
    if related.lower() == name.lower():
        return LikelyCause(
            f"{related} is here, and differs only in letter case.",
            "repository",
            f"Rename {related} to {name}.",
            related,
        )
    if related:
        return LikelyCause(
            f"Its bytes are here under the name {related}.", "repository", f"Rename {related} to {name}.", related
        )
    if found := evidence.misplaced.bytes_of(evidence.point, name):
        return LikelyCause(
            f"Its bytes are at {evidence.report.source.real_path(found[0])}.", "repository", "Move it back."
        )
    if evidence.missing_files == len(info.entries) > 1:
        return LikelyCause("Only the manifest is here: none of its files is.", fix="Publish the point's files again.")
    if name.endswith(".crl") and not evidence.point.crl:  # a manifest without it would fail too
        return LikelyCause(fix="Publish the CRL again, or issue a new CRL and manifest.")
    if evidence.point.earlier and name not in evidence.point.earlier[0].entries:
        return LikelyCause(
            f"Manifest #{info.number} is the first to list it: the manifest may have gone out ahead of it."
        )
    return LikelyCause()


def _mismatch(evidence: _Evidence, name: str, record: Record | None) -> LikelyCause:
    if not record or not evidence.manifest_info:
        return LikelyCause()
    again = "Publish the file that the manifest lists again."
    if record.has_fault("object-empty") or (record.kind is Kind.OTHER and not record.size):
        return LikelyCause(
            "The file is empty, as after a full disk or a write that had only begun.", "repository", again
        )
    if record.has_fault("object-truncated"):
        return LikelyCause(f"The file is cut short after {count(record.size, 'byte')}.", "repository", again)
    if record.has_fault("object-pem"):
        return LikelyCause("The file is PEM or base64 text, and not DER.", "repository", again)
    for earlier in evidence.point.earlier:
        if earlier.entries.get(name) == record.digest:
            return LikelyCause(
                f"These are the bytes of the previous version, which manifest #{earlier.number} listed.",
                "repository",
                again,
            )
    if record.has_fault("signature-invalid") or _fails(evidence, record):
        return LikelyCause(
            "Its own signature fails too, so its bytes changed after it was signed.", "repository", again
        )
    newer_by = evidence.newer_by(record)
    if newer_by > 0:
        return LikelyCause(
            f"{_dated(record)} {span(newer_by)} after the manifest: the manifest is behind.", "ca", _REISSUE
        )
    if newer_by < 0 and record.serial is not None and _is_revoked(evidence.point, record):
        return LikelyCause(
            f"{_dated(record)} {span(newer_by)} before the manifest, and is revoked: it is an old version.",
            "repository",
            again,
        )
    if newer_by < 0:
        return LikelyCause(
            f"{_dated(record)} {span(newer_by)} before the manifest, so it may be an older version than the listed one."
        )
    return LikelyCause()


def _fails(evidence: _Evidence, record: Record) -> bool:
    cert_path = evidence.point.cert_path
    return bool(
        cert_path
        and record.signature
        and record.ca_key_id == evidence.point.key_id
        and not record.signature.verifies_with(cert_path.ca_cert.key)
    )


def _is_revoked(point: Point, record: Record) -> bool:
    return bool(point.crl and point.crl.crl_info and record.serial in point.crl.crl_info.dates)


def _extra(evidence: _Evidence, name: str, record: Record | None) -> LikelyCause:
    if _RSYNC_TEMPORARY.fullmatch(name):
        return LikelyCause(
            "It is named like a temporary file that rsync left behind.",
            "local",
            "Delete it, unless rsync is still running.",
        )
    if not record or record.kind is Kind.OTHER:
        return LikelyCause("It is no RPKI object.", fix="Delete it.")
    if record.manifest_info and record.ca_key_id == evidence.point.key_id:
        return LikelyCause(
            "It is another manifest of this CA; only the one that the certificate names counts.", fix="Delete it."
        )
    if (
        record.base_uri
        and record.ca_key_id != evidence.point.key_id
        and not evidence.point.manifest_uri.startswith(record.base_uri + "/")
    ):
        return LikelyCause(
            f"Another CA issued it, for {record.base_uri}/.", fix="Move it there, or delete it if it is there too."
        )
    if _is_revoked(evidence.point, record):
        return LikelyCause("It is revoked: it was withdrawn, and never deleted.", fix="Delete it.")
    newer_by = evidence.newer_by(record)
    if newer_by > 0:
        return LikelyCause(
            f"{_dated(record)} {span(newer_by)} after the manifest: the manifest is behind.", "ca", _REISSUE
        )
    if newer_by < 0:
        return LikelyCause(
            f"{_dated(record)} {span(newer_by)} before the manifest, which leaves it out: it looks left over."
        )
    return LikelyCause()


def _stale(evidence: _Evidence, name: str, record: Record | None) -> LikelyCause:
    if not evidence.manifest_info:
        return LikelyCause()
    info = evidence.manifest_info
    text = f"Manifest #{info.number} ran out {span(evidence.report.at - info.next_update)} ago."
    if evidence.newer_files:
        newer = f"{count(evidence.newer_files, 'file')} beside it {'is' if evidence.newer_files == 1 else 'are'} newer"
        return LikelyCause(f"{text} {newer}: the CA is issuing, and its manifest is not being replaced.")
    return LikelyCause(f"{text} Nothing here is newer: the CA or its publication has stopped, or this copy is old.")


def _premature(evidence: _Evidence, name: str, record: Record | None) -> LikelyCause:
    wait = span(evidence.manifest_info.this_update - evidence.report.at) if evidence.manifest_info else "a while"
    return LikelyCause(
        f"It becomes current in {wait}: the CA's clock is ahead or this one behind, or it went out early."
    )


def _no_manifest(evidence: _Evidence, name: str, record: Record | None) -> LikelyCause:
    point, real_path = evidence.point, evidence.report.source.real_path
    if (directory := evidence.misplaced.directory_of(point)) is not None:
        place = real_path(point.directory) or "the top directory"
        return LikelyCause(
            f"Its files are in {real_path(directory)}, where no validator looks.", fix=f"Move them to {place}."
        )
    if not point.files:
        return LikelyCause(
            "Nothing of this CA is here: its directory is empty or gone.",
            fix="Restore the directory, or have the CA publish again.",
        )
    for file in point.files:
        if file.record and file.record.manifest_info and file.record.ca_key_id == point.key_id:
            return LikelyCause(
                f"A manifest of this CA is here as {file.name}.", fix=f"Publish it as {name}.", related=file.name
            )
    return LikelyCause()


def _wrong_issuer(evidence: _Evidence, name: str, record: Record | None) -> LikelyCause:
    if (
        not record
        or not record.base_uri
        or f"{record.base_uri}/{record.name_in_uri or name}" == evidence.point.manifest_uri
    ):
        return LikelyCause()
    text = f"It is the manifest of another point, {record.base_uri}/{record.name_in_uri or name}."
    return LikelyCause(text, "repository", "Publish this CA's own manifest under this name.")


def _revoked(evidence: _Evidence, name: str, record: Record | None) -> LikelyCause:
    if name != evidence.point.manifest_name or not evidence.is_outdated:
        return LikelyCause()
    gap = span(evidence.newer_by(evidence.point.crl))
    text = f"The CRL that revokes it is {gap} newer: this is an old manifest."
    return LikelyCause(
        text, "repository", "Publish the manifest that goes with this CRL, or have the CA issue a new one."
    )


def _overclaim(evidence: _Evidence, name: str, record: Record | None) -> LikelyCause:
    cert_path = evidence.point.cert_path
    if not cert_path or not record or record.has_fault("resources-overclaim"):
        return LikelyCause()
    later = cert_path.ca_cert.not_before - record.not_before
    if later <= 0:
        return LikelyCause()
    issuer = evidence.report.label(evidence.point)
    return LikelyCause(
        f"The certificate of {issuer} is dated {span(later)} later: its resources may have shrunk since."
    )


def _regressed(evidence: _Evidence, name: str, record: Record | None) -> LikelyCause:
    if evidence.point.status != "failed":
        return LikelyCause("Only validators that saw the earlier manifest can notice this.")
    return LikelyCause("Only validators that saw the earlier manifest refuse this one; a fresh validator accepts it.")


def _expired(evidence: _Evidence, name: str, record: Record | None) -> LikelyCause:
    ago = evidence.report.at - record.not_after if record else 0
    return LikelyCause(f"It expired {span(ago)} ago." if ago > 0 else "")


_BY_CODE: dict[str, Callable[[_Evidence, str, Record | None], LikelyCause]] = {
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


class LikelyCauses:
    def __init__(self, report: Report, misplaced: MisplacedFiles) -> None:
        self._report, self._misplaced = report, misplaced
        self._evidence: dict[str, _Evidence] = {}

    @cached_property
    def clock(self) -> LikelyCause | None:
        """One cause for all, if several points are out of their time and hardly any is not."""
        report = self._report
        moment = better_moment(report, report.at)
        if moment is None or len(report.points) - report.counts["absent"] < 2:
            return None
        gap, then = span(report.at - moment), f"To judge it as it was, give --at {iso(moment)}."
        if moment >= report.at:
            text = f"Nearly every manifest lies ahead: the clock looks wrong, by {gap} or more."
            return LikelyCause(text, "local", f"Check the clock, or judge this copy with --at {iso(moment)}.")
        text = f"Nearly every manifest is stale, and was current {gap} earlier"
        if report.layout.is_origin:
            text += ": on a publisher's own tree, issuing or publication has stopped, unless the clock is wrong."
            return LikelyCause(
                text, "repository", f"Check the clock, then restart the CAs and their publication. {then}"
            )
        text += ": this copy is old, publication has frozen, or the clock is wrong or was moved."
        return LikelyCause(
            text, "local", f"Check the clock and take a new copy; if that is stale too, tell the publisher. {then}"
        )

    def _evidence_at(self, point: Point) -> _Evidence:
        if point.id not in self._evidence:
            self._evidence[point.id] = _Evidence(self._report, point, self._misplaced)
        return self._evidence[point.id]

    def is_outdated(self, point: Point) -> bool:
        return self._evidence_at(point).is_outdated

    def is_newer_than_manifest(self, point: Point, name: str) -> bool:
        file = file_named(point.files, name)
        return bool(file and self._evidence_at(point).newer_by(file.record) > 0)

    def of(self, finding: Finding) -> LikelyCause:
        """With the catalogue's owner and fix where the evidence gives no better."""
        point, code, cause = (
            self._report.points.get(finding.point),
            catalogue()[finding.code],
            finding.cause or LikelyCause(),
        )
        owner, name = code.owner, split(finding.path)[1]
        file = file_named(point.files, name) if point and finding.severity != "note" else None
        record = file.record if file else None
        if finding.code in TIME_CODES and self.clock:
            cause = self.clock
        elif point and finding.code in _BY_CODE:
            cause = _BY_CODE[finding.code](self._evidence_at(point), name, record)
        is_child_cert = record and record.ca_cert and record.ca_cert.role not in SELF_SIGNED
        names_point = point and point.parent and point.cert_path and point.cert_path.file == finding.path
        if owner == "ca" and (is_child_cert or names_point):
            owner = "parent"  # a CA cannot mend its own certificate
        return cause._replace(owner=cause.owner or owner, fix=cause.fix or code.fix)
