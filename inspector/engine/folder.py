"""The verdict on one directory: which points are in it, which file is whose, and what a failed point falls back to."""

import re
from collections.abc import Collection, Mapping, Sequence
from operator import attrgetter

from inspector.checks.certificate import SELF_SIGNED, Role
from inspector.engine.anchors import Anchor, judge_alone
from inspector.engine.history import REGRESSIONS, Copy
from inspector.engine.instance import Conditions, Instance, point_id
from inspector.engine.model import Claim, Folder, Point, file_from
from inspector.engine.path import Ledger
from inspector.engine.products import Products
from inspector.engine.record import ALWAYS, NEVER, Authority, Listing, Record, Revocations
from inspector.objects.decode import Kind
from inspector.sources.trees import join, split

_UNUSABLE = re.compile(r"(?i)rsync://(?:[^/.]*|[^/]*\.(?:local|internal)|[\d.]+(?::\d+)?|\[[^/]*)/|.*/\.\.?/|.*\s")
_NOT_UTF8 = re.compile("[\udc80-\udcff]")
_NOT_BEFORE, _NOT_AFTER, _BODY = map(attrgetter, ("not_before", "not_after", "body"))


def _best(claims: Sequence[Claim]) -> Sequence[Claim]:
    """One claim for each point."""
    if len(claims) < 2:
        return claims
    best: dict[tuple[str, bytes], Claim] = {}
    for claim in sorted(claims, key=Claim.rank):
        best.setdefault((claim.authority.manifest_uri.rpartition("/")[2], claim.authority.key_id), claim)
    return [best[key] for key in sorted(best)]


def judge_absent(directory: str, claims: Sequence[Claim], conditions: Conditions) -> Folder:
    points = []
    for claim in _best(claims):
        authority = claim.authority
        uri = authority.manifest_uri
        identity = point_id(directory, uri, authority.key_id) + "#absent"  # a directory of that name may exist too
        ledger = Ledger(conditions.profile, identity)
        named = uri or authority.repository_uri
        ledger.add(claim.path, "point-absent", f"it names {named}, which lies outside what this copy holds")
        if _UNUSABLE.match(named):
            ledger.add(claim.path, "point-unusable-uri", f"wanted a plain path on a public host, found {named}")
        points.append(Point(identity, directory, authority.key_id, uri, claim, "absent", (), tuple(ledger.findings)))
    return Folder(tuple(points))


class _Judge:
    def __init__(self, directory: str, records: Mapping[str, Record], conditions: Conditions) -> None:
        self.directory, self.records, self.conditions = directory, records, conditions
        self.names = sorted(records)
        suffixes = conditions.profile.manifest_suffixes
        special = [name for name in self.names if name.endswith((".crl", ".mft", ".man"))]
        special = [name for name in special if records[name].kind is not Kind.ANCHOR_OBJECT]  # whatever its name
        self.manifests = [name for name in special if name.endswith(suffixes)]
        self.crls = [name for name in special if name.endswith(".crl")]
        self.instances: list[Instance] = []

    def add(self, claim: Claim | None, key_id: bytes, manifest_uri: str, role: Role, ignored: bool) -> None:
        arguments = self.directory, self.records, self.conditions, claim, key_id, manifest_uri, role, ignored
        self.instances.append(Instance(*arguments))

    def add_claims(self, claims: Sequence[Claim]) -> None:
        for claim in _best(claims):
            authority = claim.authority
            self.add(claim, authority.key_id, authority.manifest_uri, authority.role, claim.stray)

    def add_orphans(self, elsewhere: set[bytes]) -> None:
        """Points that no certificate here names, known by their manifests or, failing those, their other objects."""
        records = self.records
        known = elsewhere | {instance.key_id for instance in self.instances}
        named = {instance.named for instance in self.instances}
        # Beside an anchored point, relying parties see another key's files as merely unlisted.
        ignored = any(instance.claim and instance.claim.ta for instance in self.instances)
        rest = [name for name in self.manifests if name not in named and records[name].owner not in known]
        for name in sorted(rest, key=lambda name: (bool(records[name].alias), -records[name].signed_at)):
            if (record := records[name]).owner and record.owner not in known:
                known.add(record.owner)
                self.add(None, record.owner, f"{record.home}/{name}", self._role(record), ignored)
        if ignored:  # a claim with no anchor may come from one of these very points, and must not make it vanish
            return
        unread = [name for name in rest if not records[name].owner]
        for name in (*self.crls, *self.names):
            record, stem = records[name], name.rpartition(".")[0]
            if not record.owner or record.owner in known or record.kind in (Kind.CERTIFICATE, Kind.CHECKLIST):
                continue
            if not self.instances or f"{stem}.mft" in unread:
                known.add(record.owner)
                sibling = next((r for r in records.values() if r.owner == record.owner and r.home), record)
                role = self._role(sibling)
                guess = (sibling.crl_uri.rpartition("/")[2] or name).rpartition(".")[0] + ".mft"
                manifest = guess if guess in unread or not unread else unread[0]
                uri = "" if role is Role.EXTERNAL else f"{sibling.home}/{manifest}".lstrip("/")
                self.add(None, record.owner, uri, role, False)
        if not self.instances and unread:
            self.add(None, b"", unread[0], Role.CA, False)

    def _role(self, record: Record) -> Role:
        if record.role is Role.MULTI_USE:
            return Role.MULTI_USE
        has_object = any(r.kind is Kind.ANCHOR_OBJECT and r.owner == record.owner for r in self.records.values())
        return Role.EXTERNAL if has_object and not record.held() else Role.CA

    def choose(self) -> None:
        records, instances = self.records, self.instances
        owned = {one.named: one for one in instances if one.named in records and records[one.named].owner == one.key_id}
        named = {one.named for one in instances}
        unread = [name for name in self.manifests if not records[name].owner and name not in named]
        for instance in instances:
            taken = {name for name, one in owned.items() if one is not instance}
            instance.choose(self.manifests, self.crls, taken, unread if instance is instances[0] else [])
        valid = [one for one in instances if one.is_current and one.role is not Role.MULTI_USE]
        if self.conditions.profile.current_manifest == "per-directory" and len(valid) > 1:
            winner = max(valid, key=_number)
            for one in valid:
                if one is not winner:
                    one.supersede(one.manifest_name, winner)
                    one.superseded_by = winner.manifest_name
                    own = {name for name, record in records.items() if record.owner == one.key_id}
                    one.entries = {name: digest for name, digest in (winner.entries or {}).items() if name in own}
        for instance in instances:
            instance.check()

    def share_out(self) -> list[list[str]]:
        """Each file goes to the instance that issued it, or else to one that lists it."""
        instances = self.instances
        if len(instances) == 1:
            return [self.names]
        listers: dict[str, list[Instance]] = {}
        by_key: dict[bytes, Instance] = {}
        special: dict[str, Instance] = {}
        for instance in reversed(instances):
            by_key[instance.key_id] = instance
            special.update(dict.fromkeys(instance.manifests, instance))
            for name in instance.entries or ():
                listers.setdefault(name, []).insert(0, instance)
        default = next((one for one in instances if one.entries is not None), instances[0])
        shares: dict[Instance, list[str]] = {instance: [] for instance in instances}
        for name in self.names:
            key_id, listing = self.records[name].owner, listers.get(name, [])
            own = next((one for one in listing if one.key_id == key_id), None)
            holder = special.get(name) or own or by_key.get(key_id) or (listing[0] if listing else default)
            shares[holder].append(name)
            for other in listing:
                if other.key_id != holder.key_id and other.binding:
                    message = f"wanted a product of {other.key_id.hex()}, found one of {holder.key_id.hex()}"
                    other.ledger.add(other.path(name), "entry-out-of-scope", message, mild=own is not None)
            if len(listing) > 1 and len(twice := [one.manifest_name for one in listing if one.is_current]) > 1:
                message = f"wanted it on one manifest, found it on {twice[0]} and {twice[1]}"
                holder.ledger.add(holder.path(name), "file-listed-twice", message)
                holder.suspect |= bool(holder.profile.severity("file-listed-twice"))
        return list(shares.values())


def _number(instance: Instance) -> int:
    return instance.manifest.body.number if instance.manifest and isinstance(instance.manifest.body, Listing) else -1


def judge_folder(
    directory: str,
    records: Mapping[str, Record],
    conditions: Conditions,
    claims: Sequence[Claim] = (),
    copies: Sequence[tuple[Claim, str]] = (),
    anchors: Mapping[str, Anchor] = {},
    unlistable: str = "",
    before: Folder | None = None,
) -> Folder:
    """`copies` are claims whose manifest lies here too, but that are judged in the directory given with each.

    `before` is the last verdict on the directory, which only saves work.
    """
    known = {one.id: one for one in before.points} if before and before.since <= conditions.at < before.until else {}
    judge, ledger = _Judge(directory, records, conditions), Ledger(conditions.profile)
    if unlistable:
        ledger.add(directory, "directory-unreadable", f"wanted to list the directory, found: {unlistable}")
    if not (directory + "".join(judge.names)).isascii():
        for path in (directory, *(join(directory, name) for name in judge.names)):
            if _NOT_UTF8.search(split(path)[1]):
                ledger.add(path, "name-not-utf8", "wanted a name in UTF-8, found other bytes")
    is_copy = bool(copies) and not claims
    if is_copy:
        judge.conditions = conditions._replace(history=None)
        claims = [claim._replace(blocker=claim.path) for claim, _ in copies]
        for other in sorted({other for _, other in copies}):
            ledger.add(directory, "point-copy", f"this point is judged in {other or 'the top directory'}")
    judge.add_claims(claims)
    if len(judge.manifests) != 1 or not any(instance.named == judge.manifests[0] for instance in judge.instances):
        judge.add_orphans({claim.authority.key_id for claim, _ in copies})
    moments = _moments(records.values())
    points, below, files, accepted = [], [], [], []
    if not judge.instances:
        for name in judge.names:
            path = join(directory, name)
            file, claim = judge_alone(path, records[name], anchors.get(path), ledger, conditions.at)
            files.append(file)
            below += [claim] if claim else []
    else:
        judge.choose()
        for instance, names in zip(judge.instances, judge.share_out(), strict=True):
            products = Products(instance, anchors, known.get(instance.id))
            products.judge(names)
            if is_copy and instance.claim:
                files += products.files
                below += [
                    claim for claim in products.claims if claim.authority.role in SELF_SIGNED and not claim.parent
                ]
                continue
            point, point_claims = _point(instance, products), products.claims
            if instance.copy and instance.suspect | (point.status == "failed"):
                moments |= _moments([*filter(None, [instance.copy.files.get(instance.copy.name)])])
            if point.status == "failed" and instance.copy and not conditions.profile.local_policy:
                earlier = _judge_copy(instance, instance.copy, before)
                moments |= {earlier.since, earlier.until}
                point, point_claims = _fall_back(point, point_claims, earlier)
            elif conditions.history and point.status != "failed" and (copy := _new_copy(instance)):
                accepted.append(copy)
            points.append(point)
            below += point_claims
    at = conditions.at
    since = max((moment for moment in moments if moment <= at), default=ALWAYS)
    until = min((moment for moment in moments if moment > at), default=NEVER)
    return Folder(tuple(points), tuple(files), tuple(ledger.findings), tuple(below), since, until, tuple(accepted))


def _moments(records: Collection[Record]) -> set[int]:
    """The moments from which a check on these records may come out otherwise."""
    moments = {end + 1 for end in set(map(_NOT_AFTER, records))}
    moments.update(map(_NOT_BEFORE, records))
    for body in filter(None, map(_BODY, records)):
        if isinstance(body, Listing):
            moments.update((body.this_update, body.next_update + 1))
        elif isinstance(body, Revocations):
            moments.add(body.latest)
        elif isinstance(body, Authority):
            moments.update((body.not_before, body.not_after + 1))
    return moments


def _point(instance: Instance, products: Products) -> Point:
    copy = instance.copy
    earlier = (copy.listing, copy.previous) if copy and instance.odd else ()
    return Point(
        instance.id,
        instance.directory,
        instance.key_id,
        instance.manifest_uri,
        instance.claim,
        products.status,
        tuple(products.files),
        tuple(instance.ledger.findings),
        instance.manifest_name,
        instance.manifest,
        instance.crl_name,
        instance.records.get(instance.crl_name),
        tuple(products.vrps),
        tuple(products.dropped),
        tuple(products.unlisted),
        0,
        tuple(filter(None, earlier)),
        products.cleared,
    )


def _new_copy(instance: Instance) -> Copy | None:
    """The point as history should remember it, if it is whole and history does not have it yet."""
    manifest, old, records = instance.manifest, instance.copy, instance.records
    if not manifest or not instance.binding or instance.odd or (old and old.digest == manifest.digest):
        return None
    listing = manifest.body
    is_current = isinstance(listing, Listing) and listing.this_update <= instance.at <= listing.next_update
    if not isinstance(listing, Listing) or not is_current or any(code in REGRESSIONS for _, code, _ in instance.notes):
        return None
    files = {name: records[name] for name in (instance.manifest_name, *listing.entries) if name in records}
    name, key = instance.manifest_name, instance.history_key
    return Copy(key, instance.directory, name, manifest.digest, files, instance.notes, old.listing if old else None)


def _judge_copy(instance: Instance, copy: Copy, before: Folder | None) -> Folder:
    claim, conditions = instance.claim, instance.conditions
    if copy.verdict and copy.verdict[:2] == (claim, (conditions.profile, instance.directory)):
        folder = copy.verdict[2]
        if folder.since <= conditions.at < folder.until:
            return folder
    claims = []
    if claim:
        authority = claim.authority._replace(manifest_uri=f"{instance.home}/{copy.name}")
        claims.append(claim._replace(authority=authority, cached=True))
    folder = judge_folder(
        instance.directory, dict(copy.files), conditions._replace(history=None), claims, before=before
    )
    copy.verdict = claim, (conditions.profile, instance.directory), folder
    return folder


def _fall_back(point: Point, claims: list[Claim], earlier: Folder) -> tuple[Point, list[Claim]]:
    """RFC 9286 6.6: the last good copy serves until it goes stale."""
    good = next((one for one in earlier.points if one.key_id == point.key_id), None)
    if not good or good.status in ("failed", "cut-off") or not good.listing or not good.manifest:
        return point, claims
    until = min(good.listing.next_update, good.manifest.not_after, good.crl.not_after if good.crl else NEVER)
    served = {record.digest for _, record, _, _, used, _ in good.files if used and record}
    files = tuple(
        [
            file_from((file[0], record, file[2], file[3], True, file[5]))
            if (record := file[1]) and record.digest in served
            else file
            for file in point.files
        ]
    )
    merged = {claim.path: claim for claim in claims}
    merged.update((claim.path, claim._replace(parent=point.id)) for claim in earlier.claims if claim.parent)
    return point._replace(files=files, vrps=good.vrps, cached_until=until), list(merged.values())
