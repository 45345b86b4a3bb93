"""One CA instance in a directory: which manifest and CRL are its own, and whether the fetch fails (RFC 9286 6)."""

from collections.abc import Mapping
from typing import NamedTuple

from inspector.checks import Fault
from inspector.checks.certificate import Role
from inspector.checks.profiles import Profile
from inspector.engine import history
from inspector.engine.history import Copy, History
from inspector.engine.model import Claim, Drops, Issuer, ListingWord
from inspector.engine.path import Ledger, is_foreign, path_faults
from inspector.engine.record import Listing, Record, Revocations
from inspector.objects.decode import Kind
from inspector.sources.trees import join
from inspector.text import iso


class Conditions(NamedTuple):
    at: int
    profile: Profile
    history: History | None = None
    only_suffixes: tuple[str, ...] = ()  # a filtered cache holds only these types for sure


def point_id(directory: str, manifest_uri: str, key_id: bytes) -> str:
    return f"{directory}/{manifest_uri.rpartition('/')[2]}#{key_id.hex()}"


class Instance:
    def __init__(
        self,
        directory: str,
        records: Mapping[str, Record],
        conditions: Conditions,
        claim: Claim | None,
        key_id: bytes,
        manifest_uri: str,
        role: Role,
        ignored: bool,
    ) -> None:
        self.directory, self.records, self.claim, self.role = directory, records, claim, role
        self.conditions, self.profile, self.at = conditions, conditions.profile, conditions.at
        self.key_id, self.manifest_uri = key_id, manifest_uri
        self.home, _, self.named = manifest_uri.rpartition("/")
        self.id = point_id(directory, manifest_uri, key_id)
        if role is Role.EXTERNAL:
            self.profile = self.profile.for_external_anchor()
        self.ledger = Ledger(self.profile, self.id, ignored)
        self._has_path = not ignored and (claim is None or claim.sound)
        if role is Role.MULTI_USE:
            self.issuer = (claim and claim.signer) or Issuer(b"")
        elif claim:
            self.issuer = Issuer(key_id, claim.authority.key, claim.authority.subject, claim.resources)
        else:
            self.issuer = Issuer(key_id)
        self.manifest_name = ""
        self.manifest: Record | None = None
        self.entries: Mapping[str, bytes] | None = None
        self.binding = False  # whether the list is a valid manifest's
        self.superseded_by = ""  # another CA's manifest in the same directory
        self.crl_name = ""
        self.manifests: dict[str, bool] = {}  # the files that count as manifests, and whether each is sound
        self.crls: dict[str, bool] = {}  # likewise, the CRL in force
        self.odd: dict[str, ListingWord] = {}  # listed files that are missing or differ
        self.not_held: list[str] = []
        self.suspect = False
        # An unverified manifest must not get to set the bar for verified ones.
        self.history_key = key_id if claim else b"?" + key_id, self.home
        self.copy: Copy | None = conditions.history.get(self.history_key) if conditions.history else None
        self.notes: tuple[history.Note, ...] = ()

    @property
    def is_current(self) -> bool:
        """Whether its manifest has a say over other instances' files. Anyone can make one that has no path."""
        return self.binding and self._has_path

    def path(self, name: str) -> str:
        return join(self.directory, name)

    def faults(self, record: Record) -> tuple[Fault, ...]:
        faults = path_faults(record, self.issuer, self.at)
        if faults and self.role is Role.EXTERNAL and record.kind is Kind.MANIFEST:  # there are no resources to inherit
            return tuple(fault for fault in faults if fault[0] != "resources-missing")
        return faults

    def fail(self, name: str, code: str, message: str) -> None:
        """A manifest test: it fails the point, or under local policy casts suspicion on it."""
        if not self.ledger.add(self.path(name), code, message, "point") and self.profile.severity(code):
            self.suspect = True

    def choose(self, manifests: list[str], crls: list[str], taken: set[str], unread: list[str]) -> None:
        """`taken` are the manifests that are other instances' own, and `unread` those that may be anybody's."""
        own = [name for name in manifests if self.records[name].owner == self.key_id and name not in taken]
        if self.role is Role.EXTERNAL and not self.named and own:
            self.named = own[0]
        record = self.records.get(self.named)
        is_own, is_taken = bool(record), self.named in taken
        is_others = record and record.owner not in (self.key_id, b"") and (is_taken or self._is_foreign(record))
        # Another key's manifest for another place says nothing of this directory.
        if record and not is_taken and not (is_others and (record.alias or record.home not in ("", self.home))):
            self._adopt(self.named, record)
        if record and is_others:
            message = f"wanted a manifest by {self.key_id.hex()}, found one issued by {record.owner[:32].hex()}"
            self.ledger.add(self.path(self.named), "manifest-wrong-issuer", message, "point")
            self.manifests.update({} if is_taken else {self.named: False})
            is_own = False
        self._choose_crl(crls)
        if self.profile.current_manifest != "named":
            self._choose_highest([self.named] * is_own + [name for name in own if name != self.named], unread)
        elif is_own:
            self.binding = not self.ledger.add_all(self.path(self.named), self._manifest_faults(self.named), "point")
            self.manifests[self.named] = self.binding
        elif not record:
            self._report_no_manifest()

    def _is_foreign(self, record: Record) -> bool:
        return self.role is Role.MULTI_USE or is_foreign(record, self.issuer)

    def _adopt(self, name: str, record: Record) -> None:
        self.manifest_name, self.manifest = name, record
        self.entries = record.body.entries if isinstance(record.body, Listing) else None

    def _report_no_manifest(self) -> None:
        if self.role is not Role.EXTERNAL:
            wanted = f"the manifest {self.manifest_uri}" if self.claim else "a manifest beside these objects"
            self.fail(self.named, "manifest-missing", f"wanted {wanted}, found no such file")

    def _manifest_faults(self, name: str) -> tuple[Fault, ...]:
        record = self.records[name]
        if record.kind is not Kind.MANIFEST:
            return (("object-wrong-type", f"wanted a manifest, found a file that goes by the type {record.kind}"),)
        if record.role is Role.MULTI_USE and self.role is not Role.MULTI_USE:
            return (
                ("manifest-signer", "wanted an EE certificate made for this CA's manifests, found a multi-use one"),
            )
        return self.faults(record)

    def _choose_highest(self, candidates: list[str], unread: list[str]) -> None:
        numbers = {}
        candidates = candidates + unread * bool(candidates)
        for name in candidates:
            body = self.records[name].body
            # An invalid manifest is discarded with a warning, and the objects do not depend on it.
            invalid = self.ledger.add_all(self.path(name), self._manifest_faults(name), "", mild=True)
            self.manifests[name] = not invalid
            if not invalid and isinstance(body, Listing):
                numbers[name] = body.number
        if numbers:
            best = max(numbers, key=numbers.__getitem__)
            self._adopt(best, self.records[best])
            self.binding = True
            for name in candidates:
                if name not in numbers:
                    message = f"wanted only valid manifests, found this invalid one; {best} is used"
                    self.ledger.add(self.path(name), "manifest-invalid-ignored", message)
                elif name != best:
                    self.supersede(name, self)
            return
        if candidates:
            self._adopt(candidates[0], self.records[candidates[0]])
        if candidates or self.named in self.records:
            message = "wanted a valid manifest, found none: deletions and replays here would go unseen"
            self.fail(self.manifest_name or self.named, "manifest-none-valid", message)
        else:
            self._report_no_manifest()
        earlier = self.copy.files.get(self.copy.name) if self.copy and self.profile.cached_manifests else None
        if (
            self.copy
            and earlier
            and isinstance(earlier.body, Listing)
            and not self.ledger.is_error(self.faults(earlier))
        ):
            self._adopt(self.copy.name, earlier)
            self.binding = True
            message = f"found no valid manifest; the files are held against number {earlier.body.number}, seen earlier"
            self.ledger.add(self.path(self.copy.name), "manifest-cached", message)

    def supersede(self, name: str, winner: "Instance") -> None:
        message = f"wanted the highest number, found it on {winner.manifest_name}, which is used in place of this one"
        self.ledger.add(self.path(name), "manifest-superseded", message)

    def _choose_crl(self, crls: list[str]) -> None:
        if self.role is Role.MULTI_USE:
            return
        records, entries = self.records, self.entries or {}
        pointed = self.manifest.crl_uri.rpartition("/")[2] if self.manifest else ""
        faults = {
            name: self.faults(records[name])
            for name in crls
            if name == pointed or records[name].owner == self.key_id or (name in entries and not records[name].owner)
        }

        def newest(name: str) -> tuple[bool, bool, int, int]:
            record = records[name]
            number = record.body.number if isinstance(record.body, Revocations) else -1
            return not self.ledger.is_error(faults[name]), record.not_before <= self.at, record.not_before, number

        def is_admitted(name: str) -> bool:
            kind = "extra" if name not in entries else "mismatch" if entries[name] != records[name].digest else ""
            return kind not in self.profile.rejects

        if not faults:
            return
        if len(faults) == 1:
            (name,) = faults
        elif self.profile.local_policy:
            name = max(faults, key=lambda name: (is_admitted(name), newest(name)))
        else:  # RFC 9829: the manifest and the pointer decide, and not the number
            name = max(faults, key=lambda name: (name in entries, name == pointed, newest(name)))
        self.crl_name = name
        self.crls[name] = not self.ledger.add_all(self.path(name), faults[name], "point")
        if all(code != "signature-invalid" for code, _ in faults[name]):
            self.issuer = Issuer(*self.issuer[:4], records[name], name)

    def check(self) -> None:
        """The tests on the point as a whole, once manifest and CRL are chosen."""
        authority = self.claim.authority if self.claim else None
        repository = authority.repository_uri if authority else ""
        if self.home and repository and repository.rstrip("/") != self.home.rstrip("/"):
            message = f"wanted the manifest in {repository}, found its URI in {self.home}/"
            self.fail(self.named, "manifest-outside-repository", message)
        if self.manifest and isinstance(self.manifest.body, Listing):
            self._check_manifest(self.manifest, self.manifest.body)
        if self.entries is not None:
            self._compare(self.entries)
        if self.role is not Role.MULTI_USE:
            self._check_crl()
        if self.copy and self.manifest and self.manifest.digest == self.copy.digest:
            self.notes = self.copy.notes
        elif self.copy and self.binding:
            self.notes = tuple(history.compare(self.copy, self.manifest_name, self.records, self.issuer.crl, self.at))
        for name, code, message in self.notes:
            if code in history.REGRESSIONS:
                self.fail(name, code, message)
            else:
                self.ledger.add(self.path(name), code, message)

    def _check_manifest(self, manifest: Record, listing: Listing) -> None:
        name = self.manifest_name
        if self.profile.local_policy and not self.binding and not self._is_only_out_of_time(manifest):
            return  # what an invalid manifest says must never be acted on
        if self.at > listing.next_update:
            self.fail(name, "manifest-stale", f"wanted a nextUpdate still ahead, found {iso(listing.next_update)}")
        elif self.at < listing.this_update:
            message = f"wanted a thisUpdate that has passed, found {iso(listing.this_update)}"
            self.fail(name, "manifest-premature", message)
        home = self.home if self.claim and self.home else manifest.home
        is_elsewhere = manifest.home and (manifest.alias or manifest.home != home)
        if is_elsewhere and name == self.named and f"{home}/{name}" not in listing.uris:
            found = f"{manifest.home}/{manifest.alias or name}"
            self.fail(name, "manifest-misplaced", f"EE certificate: wanted the URI {home}/{name}, found {found}")

    def _is_only_out_of_time(self, record: Record) -> bool:
        faults = [fault for fault in self.faults(record) if fault[0] not in ("cert-expired", "cert-not-yet-valid")]
        return not self.ledger.is_error(faults)

    def _compare(self, entries: Mapping[str, bytes]) -> None:
        get, suffixes = self.records.get, self.conditions.only_suffixes
        odd = [name for name, digest in entries.items() if (record := get(name)) is None or record.digest != digest]
        # Local policy acts only on what a valid manifest says.
        mild = self.profile.local_policy and not self.binding
        for name in sorted(odd):
            record, wanted = get(name), entries[name].hex()
            if record is None and suffixes and not name.endswith(suffixes):
                self.not_held.append(name)
                self.ledger.add(self.path(name), "file-not-held", "listed, and of a type that this cache may not fetch")
            elif record is None or not record.digest:
                self.odd[name] = "missing"
                message = (
                    f"wanted the file that {self.manifest_name} lists, found {'none readable' if record else 'none'}"
                )
                self.ledger.add(self.path(name), "file-missing", message, "" if mild else "point", mild)
            elif wanted:
                self.odd[name] = "mismatch"
                message = f"wanted the listed hash {wanted}, found {record.digest.hex()}"
                is_file = self.profile.local_policy and name != self.crl_name
                drops: Drops = "" if mild else "file" if is_file else "point"
                self.ledger.add(self.path(name), "file-mismatch", message, drops, mild)
        self.suspect |= bool(self.odd)

    def _check_crl(self) -> None:
        name, entries = self.crl_name, self.entries
        pointed = self.manifest.crl_uri.rpartition("/")[2] if self.manifest else ""
        # Local policy may take a newer CRL than the listed one.
        is_listed = (name or pointed) in (entries or ()) or (self.profile.local_policy and pointed in (entries or ()))
        if entries is not None and not is_listed:
            whose = f" of {self.superseded_by}, which is used in place of this one" * bool(self.superseded_by)
            message = f"wanted the CRL {name or pointed} on the list{whose}, found it left out"
            self.fail(self.manifest_name or self.named, "crl-not-listed", message)
        if not name:
            # Where the manifest or the listed CRL is missing, that is the fault, and it has already failed the point.
            if not self.ledger.point_failed:
                where = self.path(pointed or self.named.rpartition(".")[0] + ".crl" if pointed or self.named else "")
                self.ledger.add(where, "crl-missing", f"wanted a CRL by {self.key_id.hex()}, found none", "point")
            return
        crl, path = self.records[name], self.path(name)
        if not isinstance(crl.body, Revocations):
            return
        if self.at > crl.not_after:
            self.fail(name, "crl-stale", f"wanted a nextUpdate still ahead, found {iso(crl.not_after)}")
            self.crls[name] &= self.profile.severity("crl-stale") != "error"
        elif self.at < crl.not_before:
            message = f"wanted a thisUpdate that has passed, found {iso(crl.not_before)}"
            self.fail(name, "crl-premature", message)
            self.crls[name] &= self.profile.severity("crl-premature") != "error"
        if crl.body.latest > max(self.at, crl.not_before):
            message = (
                f"wanted revocation dates that have passed, found {iso(crl.body.latest)}; they count as revoked now"
            )
            self.ledger.add(path, "crl-future-revocation", message)
        listing = self.manifest.body if self.manifest else None
        if not isinstance(listing, Listing) or name in self.odd:
            return
        pairs = {
            "thisUpdate": (crl.not_before, listing.this_update),
            "nextUpdate": (crl.not_after, listing.next_update),
        }
        if differences := [
            f"{field}: wanted the CRL's {iso(pairs[field][0])}, found {iso(pairs[field][1])}"
            for field in self.profile.crl_times
            if pairs[field][0] != pairs[field][1]
        ]:
            self.ledger.add(self.path(self.manifest_name), "manifest-crl-misaligned", "; ".join(differences))
