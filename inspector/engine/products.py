"""The verdict on each file of one CA instance, and what follows from it: VRPs, and claims on the points below."""

from collections.abc import Mapping

from inspector import limits
from inspector.checks import Fault
from inspector.checks.certificate import SELF_SIGNED, Role
from inspector.engine.anchors import Anchor, judge_alone
from inspector.engine.instance import Instance
from inspector.engine.model import Claim, File, Issuer, ListingWord, Point, Status, Validity, file_from
from inspector.engine.path import NO_ISSUER, is_foreign, path_faults, time_faults
from inspector.engine.record import Authority, Record
from inspector.objects import resources
from inspector.objects.decode import Kind
from inspector.objects.vrp import Vrp
from inspector.text import span

_ROA = Kind.ROA
_NONE: frozenset[bytes] = frozenset()
_LARGE = 500  # files; from here on it pays to remember which were found faultless


class Products:
    def __init__(self, instance: Instance, anchors: Mapping[str, Anchor], before: Point | None = None) -> None:
        """`before` is an earlier verdict on the same point, from a moment at which the same objects were current."""
        self._known = before.cleared[1] if before and before.cleared and before.cleared[0] == instance.issuer else _NONE
        self.cleared: tuple[Issuer, frozenset[bytes]] | None = None
        self.files: list[File] = []
        self.vrps: list[Vrp] = []
        self.dropped: list[Vrp] = []
        self.unlisted: list[Vrp] = []
        self.claims: list[Claim] = []
        self._instance, self._ledger, self._anchors = instance, instance.ledger, anchors
        self._claim = claim = instance.claim
        self._validity: Validity = (
            "invalid" if claim and not claim.sound else "valid" if claim and claim.ta else "unverified"
        )
        self._lineage = (*(claim.lineage if claim else ()), instance.key_id)
        self._in_use = False

    @property
    def status(self) -> Status:
        claim = self._claim
        if self._ledger.point_failed:
            return "failed"
        if claim and claim.blocker:
            return "cut-off"
        if not claim or not claim.ta:
            return "unanchored"
        return "suspect" if self._instance.suspect or claim.suspect else "ok"

    def judge(self, names: list[str]) -> None:
        instance = self._instance
        records, entries, odd, issuer, at = (
            instance.records,
            instance.entries,
            instance.odd,
            instance.issuer,
            instance.at,
        )
        extra = set() if entries is None else set(names).difference(entries, instance.manifests)
        for name in sorted(extra):
            self._report_extra(name)
        if instance.role is Role.EXTERNAL:
            self._check_external(names)
        self._in_use = in_use = self.status in ("ok", "suspect")
        listing: ListingWord | None = None if entries is None else "listed"
        validity, key_id, files, payloads = (
            self._validity,
            instance.key_id,
            self.files,
            self.vrps if in_use else self.dropped,
        )
        known, unusual, cleared = self._known, extra.union(odd), []
        for name in names:
            record = records[name]
            # Nine files in ten take this branch.
            if record.kind is _ROA and record.owner == key_id and name not in unusual:
                faults = () if record.digest in known else path_faults(record, issuer, at)
                if not faults:
                    cleared.append(record.digest)
                if not faults or not self._any_applies(faults):
                    files.append(file_from((name, record, listing, validity, in_use, True)))
                    payloads += record.vrps
                    continue
            files.append(self._judge(name, record, "extra" if name in extra else odd.get(name, listing)))
        if len(cleared) >= _LARGE:
            self.cleared = issuer, frozenset(cleared)
        absent = [name for name in odd if name not in records]
        files += [File(name, None, "missing", None, False, False) for name in absent]
        files += [File(name, None, "listed", None, False, False) for name in instance.not_held]
        if absent or instance.not_held:
            files.sort(key=lambda file: file.name)

    def _any_applies(self, faults: tuple[Fault, ...]) -> bool:
        return any(self._instance.profile.severity(code) for code, _ in faults)

    def _report_extra(self, name: str) -> None:
        instance = self._instance
        profile, path = instance.profile, instance.path(name)
        rejected = "extra" in profile.rejects and instance.binding
        message = (
            f"wanted only the files that {instance.superseded_by or instance.manifest_name} lists, found this one too"
        )
        self._ledger.add(
            path, "file-extra", message, "point" if rejected and name == instance.crl_name else "", not rejected
        )
        if rejected or not profile.local_policy:  # it keeps the file out even where it is only a warning
            last = self._ledger.findings[-1]
            self._ledger.findings[-1] = last._replace(drops=last.drops or "file")
        instance.suspect |= profile.local_policy

    def _is_admitted(self, listing: ListingWord | None) -> bool:
        profile = self._instance.profile
        if listing in ("extra", "mismatch"):
            return profile.local_policy and not (listing in profile.rejects and self._instance.binding)
        return listing != "missing"

    def _judge(self, name: str, record: Record, listing: ListingWord | None) -> File:
        instance, ledger, path = self._instance, self._ledger, self._instance.path(name)
        if name in instance.manifests:
            sound = instance.manifests[name]
            return self._file(
                name, record, "manifest", sound, name == instance.manifest_name and not instance.superseded_by
            )
        if name in instance.crls:
            return self._file(name, record, listing, instance.crls[name], self._is_admitted(listing))
        mild = listing == "extra"
        if record.kind is Kind.OTHER or not record.digest:
            ledger.add_all(path, record.faults, "", mild)
            if listing == "listed":
                ledger.add(
                    path, "file-type-unknown", f"wanted a registered extension, found .{name.rpartition('.')[2]}"
                )
            return File(name, record, listing, None, False, False)
        is_listed = listing in ("listed", "mismatch")
        is_stranger = record.owner != instance.key_id and (
            is_foreign(record, instance.issuer)
            or (instance.role is Role.MULTI_USE and bool(record.owner))
            or (record.role is Role.MULTI_USE and instance.profile.severity("sia-multi-use") is None)
        )
        if path in self._anchors or (record.role in SELF_SIGNED and not (is_stranger and is_listed)):
            file, claim = judge_alone(path, record, self._anchors.get(path), ledger, instance.at)
            self.claims += [claim] if claim else []
            return file._replace(listing=listing)
        if is_stranger:
            return self._judge_stranger(name, record, listing, is_listed)
        faults = instance.faults(record)
        if record.kind is not _ROA and (more := self._place_faults(record)):
            faults = (*faults, *more)
        sound = not (faults and ledger.add_all(path, faults, "file", mild))
        admitted = self._is_admitted(listing)
        if record.kind is Kind.CRL and not mild:
            ledger.add(
                path, "crl-superseded", f"wanted one CRL, found this one beside {instance.crl_name}, which is used"
            )
        is_spare = record.kind in (Kind.CRL, Kind.MANIFEST)
        file = self._file(name, record, listing, sound, admitted and not is_spare)
        (self.vrps if file.used else self.unlisted if mild else self.dropped).extend(record.vrps)
        if isinstance(record.body, Authority) and not any(
            code in ("cert-loop", "chain-too-deep") for code, _ in faults
        ):
            self._claim_below(path, record, record.body, sound, admitted, mild and not admitted)
        return file

    def _file(self, name: str, record: Record, listing: ListingWord | None, sound: bool, admitted: bool) -> File:
        validity = (self._validity if sound else "invalid") if record.digest else None
        return File(name, record, listing, validity, self._in_use and sound and admitted, sound)

    def _judge_stranger(self, name: str, record: Record, listing: ListingWord | None, is_listed: bool) -> File:
        instance, path = self._instance, self._instance.path(name)
        sound = not self._ledger.add_all(path, path_faults(record, NO_ISSUER, instance.at), "file", mild=not is_listed)
        if is_listed:
            message = f"wanted a product of {instance.key_id.hex()}, found one of {record.owner[:32].hex()}"
            sound &= not self._ledger.add(path, "entry-out-of-scope", message, "file")
        (self.dropped if is_listed else self.unlisted).extend(record.vrps)
        return File(name, record, listing, "unverified" if sound else "invalid", False, False)

    def _place_faults(self, record: Record) -> list[Fault]:
        """What is wrong with such an object being published by this CA."""
        instance, body, faults = self._instance, record.body, []
        if isinstance(body, Authority) and record.kind is Kind.CERTIFICATE:
            if body.key_id in self._lineage:
                faults.append(
                    ("cert-loop", f"wanted a new key, found {body.key_id.hex()}, which is already on the path")
                )
            elif len(self._lineage) >= limits.CHAIN_DEPTH:
                faults.append(("chain-too-deep", f"wanted a path of at most {limits.CHAIN_DEPTH}, found a longer one"))
        elif record.kind is Kind.CERTIFICATE and instance.manifest and record.key_id == instance.manifest.key_id:
            faults.append(("manifest-ee-published", "wanted it only inside the manifest, found it as a file too"))
        elif record.kind is Kind.CHECKLIST:
            faults.append(("checklist-published", "wanted no checklist in a repository, found one"))
        elif record.kind is Kind.TAK and self._claim and instance.role is not Role.ANCHOR:
            faults.append(("tak-issuer", "wanted a trust anchor as its issuer, found a subordinate CA"))
        elif record.kind is Kind.ANCHOR_OBJECT:
            if instance.role is not Role.EXTERNAL:
                faults.append(
                    ("rta-issuer-not-external", "wanted an external anchor as its issuer, found a resource CA")
                )
            if isinstance(body, Authority):
                faults += time_faults(body.not_before, body.not_after, instance.at, "resource anchor: ")
                crl, life = instance.issuer.crl, body.not_after - body.not_before
                if crl and crl.not_after - crl.not_before >= life:
                    found = span(crl.not_after - crl.not_before)
                    faults.append(("rta-crl-cycle", f"wanted a CRL shorter-lived than its {span(life)}, found {found}"))
        return faults

    def _check_external(self, names: list[str]) -> None:
        instance = self._instance
        objects = [name for name in names if instance.records[name].kind is Kind.ANCHOR_OBJECT]
        own = [name for name in objects if instance.records[name].owner in (instance.key_id, b"")]
        if not own:
            self._ledger.add(instance.directory, "rta-missing", "wanted an anchor object, found none", "point")
        valid = [name for name in own if not self._ledger.is_error(instance.faults(instance.records[name]))]
        for name in valid[1:]:
            self._ledger.add(instance.path(name), "rta-several", f"wanted one in force, found {valid[0]} too")

    def _claim_below(
        self, path: str, record: Record, authority: Authority, sound: bool, admitted: bool, stray: bool
    ) -> None:
        instance, above = self._instance, self._claim
        if not authority.manifest_uri or (record.kind is Kind.ANCHOR_OBJECT and instance.role is not Role.EXTERNAL):
            return
        held = instance.issuer.resources
        if held is not None or not authority.inherit:
            held = resources.resolved(authority.resources, authority.inherit, held or ())
        blocker = above.blocker if above else ""
        if not blocker and self._ledger.point_failed:
            blocker = instance.path(instance.manifest_name or instance.named or instance.crl_name) or path
        self.claims.append(
            Claim(
                path,
                authority,
                held,
                above.ta if above else "",
                instance.id,
                self._lineage,
                sound and (not above or above.sound),
                blocker or ("" if sound and admitted else path),
                instance.profile.local_policy and (instance.suspect or bool(above and above.suspect)),
                stray or bool(above and above.stray),
                bool(above and above.cached),
                instance.issuer if authority.role is Role.MULTI_USE else None,
            )
        )
