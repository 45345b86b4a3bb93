"""Which certificates are trust anchors (RFC 8630), and the verdict on a file that has no issuer to go by."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from inspector.checks import Fault
from inspector.checks.certificate import SELF_SIGNED, Role
from inspector.checks.profiles import Profile
from inspector.engine.model import Claim, File, Folder, Validity
from inspector.engine.path import NO_ISSUER, Ledger, path_faults
from inspector.engine.record import ALWAYS, NEVER, Authority, Listing, Record, examine
from inspector.objects.decode import Kind
from inspector.sources.trees import split
from inspector.sources.trust import NamedTal, Trust

Records = Mapping[str, Mapping[str, Record]]


class Anchor(NamedTuple):
    name: str
    note: Fault | None = None


def judge_alone(path: str, record: Record, anchor: Anchor | None, ledger: Ledger, at: int) -> tuple[File, Claim | None]:
    faults = path_faults(record, NO_ISSUER, at)
    if anchor and record.role and record.role not in SELF_SIGNED:
        faults += (("anchor-not-self-signed", "wanted a self-signed certificate, found one that another CA issued"),)
    sound = not ledger.add_all(path, faults, "file", mild=anchor is None)
    if anchor and anchor.note:
        ledger.add(path, *anchor.note)
    validity: Validity | None = "invalid" if not sound else "valid" if anchor else "unverified"
    if record.kind is Kind.OTHER or not record.digest:
        validity = None
    file = File(split(path)[1], record, None, validity, sound and anchor is not None, sound)
    body = record.body
    if not isinstance(body, Authority) or not (
        body.manifest_uri or (body.role is Role.EXTERNAL and body.repository_uri)
    ):
        return file, None
    held = None if body.inherit and not anchor else body.resources
    return file, Claim(path, body, held, anchor.name if anchor else "", sound=sound, blocker="" if sound else path)


class Anchors:
    def __init__(self, trust: Trust) -> None:
        self._trust = trust
        self._given = [(given, examine(".cer", given.der)) for given in trust.certificates]
        self.digests = frozenset(record.digest for _, record in self._given)

    def find(
        self,
        candidates: Mapping[str, Record],
        records: Records,
        locate: Callable[[str], list[str]],
        profile: Profile,
        at: int,
    ) -> tuple[dict[str, Anchor], Folder]:
        """The anchors in the source by path, and a folder for the given certificates and TALs that are not in it."""
        found: dict[str, Anchor] = {}
        ledger, claims, moments = Ledger(profile), [], {ALWAYS, NEVER}
        for given, record in self._given:
            paths = [path for path, candidate in candidates.items() if candidate.digest == record.digest]
            found.update(dict.fromkeys(paths, Anchor(given.name)))
            if not paths:
                claims.append(judge_alone(given.path, record, Anchor(given.name), ledger, at)[1])
                moments |= {record.not_before, record.not_after + 1}
        lacking = []
        for tal in self._trust.tals:
            places = [path for uri in tal.tal.uris for path in locate(uri)]
            if not self._follow(tal, places, candidates, records, found, ledger):
                lacking.append((tal, bool(places)))
        for tal, is_covered in lacking:
            message = f"wanted the certificate {tal.tal.uris[0]} with the key {tal.tal.key.key_id.hex()}, found none"
            ledger.add(tal.path, "anchor-missing", message, mild=not is_covered and bool(found or claims))
        if not self._trust.tals and not self._given:
            for path, record in sorted(candidates.items()):
                if not _is_someones_product(path, record, records):
                    found[path] = self._assume(path, record)
        window = max(m for m in moments if m <= at), min(m for m in moments if m > at)
        return found, Folder((), (), tuple(ledger.findings), tuple(filter(None, claims)), *window)

    def _follow(
        self,
        named: NamedTal,
        places: list[str],
        candidates: Mapping[str, Record],
        records: Records,
        found: dict[str, Anchor],
        ledger: Ledger,
    ) -> bool:
        """Whether the TAL led to a certificate: the one at its URI, or else one with its key, or else its name."""
        key, anchor = named.tal.key, Anchor(named.name)
        there = {path: r for path in places if (r := records.get(split(path)[0], {}).get(split(path)[1]))}
        if not there:
            names = {uri.rpartition("/")[2] for uri in named.tal.uris}
            there = {path: r for path, r in candidates.items() if r.key_id == key.key_id} or {
                path: r for path, r in candidates.items() if split(path)[1] in names
            }
        # One that cannot be read is taken too, so that its faults count as the anchor's.
        fitting = [path for path, record in there.items() if record.key_id in (key.key_id, b"")]
        for path in fitting:
            found.setdefault(path, anchor)
        for path, record in [] if fitting else sorted(there.items()):
            message = f"wanted the key {key.key_id.hex()} of {named.path}, found {record.key_id.hex()}"
            ledger.add(path, "anchor-key-mismatch", message, "file")
        return bool(there)

    def _assume(self, path: str, record: Record) -> Anchor:
        for named in self._trust.system:
            if named.tal.key.key_id == record.key_id:
                return Anchor(named.name, ("anchor-from-system", f"no anchor was given; {named.path} fits this one"))
        message = "no anchor was given, so this self-signed certificate serves as one"
        return Anchor(split(path)[1].rpartition(".")[0], ("anchor-assumed", message))


def _is_someones_product(path: str, record: Record, records: Records) -> bool:
    """Any CA can put a self-signed certificate on its manifest, and must not become an anchor by that."""
    directory, name = split(path)
    return any(
        isinstance(other.body, Listing) and name in other.body.entries and other.owner != record.key_id
        for other in records.get(directory, {}).values()
    )
