"""RFC 9286 6.6: which fetches history keeps, and how the last good copy serves after a failed one."""

from inspector.scan.record import NEVER
from inspector.validation.history import REGRESSIONS, history_key
from inspector.validation.objects import ValidatedPoint
from inspector.validation.point import Fetch
from inspector.validation.results import DirectoryResult, File, LastGoodCopy, file_from


def copy_to_keep(fetch: Fetch) -> LastGoodCopy | None:
    """The point as history should remember it, if it is whole and history does not have it yet."""
    instance, selected, old = fetch.instance, fetch.selected, fetch.instance.last_good
    manifest, records = selected.manifest, instance.records
    if not manifest or not selected.is_valid or fetch.at_odds or (old and old.digest == manifest.digest):
        return None
    info = manifest.manifest_info
    if not info or not info.this_update <= instance.at <= info.next_update:
        return None
    if any(fault.code in REGRESSIONS for fault in fetch.history_faults):
        return None
    return LastGoodCopy(
        key=history_key(instance.key_id, instance.manifest_uri, is_certified=bool(instance.cert_path)),
        directory=instance.directory.path,
        manifest_name=selected.manifest_name,
        digest=manifest.digest,
        files={name: records[name] for name in (selected.manifest_name, *info.entries) if name in records},
        faults=fetch.history_faults,
        previous=old.manifest_info if old else None,
    )


def fall_back(failed: ValidatedPoint, earlier: DirectoryResult) -> ValidatedPoint:
    """`earlier` is the verdict on the point's last good copy, which serves until it goes stale."""
    point = failed.point
    good = next((one for one in earlier.points if one.key_id == point.key_id), None)
    if not good or good.status in ("failed", "cut-off") or not good.manifest_info or not good.manifest:
        return failed
    until = min(good.manifest_info.next_update, good.manifest.not_after, good.crl.not_after if good.crl else NEVER)
    served = {file.record.digest for file in good.files if file.used and file.record}
    files = [
        file_from((name, record, listing, validity, True, valid_itself))
        if record and record.digest in served
        else File(name, record, listing, validity, used, valid_itself)
        for name, record, listing, validity, used, valid_itself in point.files
    ]
    cert_paths = {path.file: path for path in failed.cert_paths}
    cert_paths.update((path.file, path._replace(parent=point.id)) for path in earlier.cert_paths if path.parent)
    point = point._replace(files=tuple(files), vrps=good.vrps, cached_until=until)
    return ValidatedPoint(point, list(cert_paths.values()))
