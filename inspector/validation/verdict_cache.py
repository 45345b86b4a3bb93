"""Verdicts from an earlier run, in place of judging a directory again.

Without history, a verdict follows from the directory's bytes, the paths to it, the rules and the moment. It is taken
only if the first three are the same, and the moment lies in the span for which it holds.
"""

from collections.abc import Iterable, Sequence

from inspector.scan.cache import RecordCache
from inspector.scan.packing import pack_ca_cert
from inspector.validation.ca_instance import Conditions
from inspector.validation.directory import validate_directory
from inspector.validation.results import CertPath, DirectoryResult
from inspector.validation.verdict_packing import Packed, Records, pack, unpack


def recall_or_validate(
    cache: RecordCache, directory: str, records: Records, conditions: Conditions, cert_paths: Sequence[CertPath]
) -> DirectoryResult:
    """What `validate_directory` gives for these arguments."""
    inputs, stored = _inputs(directory, records, conditions, cert_paths), cache.take_verdict(directory)
    if inputs and stored and stored[0] == inputs:
        result = unpack(stored[1], directory, records, cert_paths)
        if result.holds_at(conditions.at) and not _has_fallback(directory, _uris(result), conditions):
            return result
    result = validate_directory(directory, records, conditions, cert_paths)
    if inputs and not _has_multi_use_ee(result.cert_paths) and not _has_fallback(directory, _uris(result), conditions):
        packed = pack(result, cert_paths)
        if unpack(packed, directory, records, cert_paths) == _without_short_cuts(result):
            cache.keep_verdict(directory, (inputs, packed))
    return result


def _inputs(directory: str, records: Records, conditions: Conditions, cert_paths: Sequence[CertPath]) -> Packed | None:
    """None where the verdict may rest on more than these."""
    _, profile, history, only_suffixes, is_cache, _, _ = conditions  # a new condition must find its place here
    digests = {name: record.digest for name, record in records.items()}
    if history or not all(digests.values()):  # an unreadable file's record says why, and no hash covers that
        return None
    uris = [path.ca_cert.manifest_uri for path in cert_paths]
    if _has_multi_use_ee(cert_paths) or _has_fallback(directory, uris, conditions):
        return None
    paths = [(path.file, pack_ca_cert(path.ca_cert), path[2:]) for path in cert_paths]
    return digests, paths, profile.name, sorted(profile.rejects), only_suffixes, is_cache


def _has_multi_use_ee(cert_paths: Sequence[CertPath]) -> bool:
    """Its path holds the record of a CRL, which is no plain value."""
    return any(path.signer for path in cert_paths)


def _uris(result: DirectoryResult) -> Iterable[str]:
    return (point.manifest_uri for point in result.points)


def _has_fallback(directory: str, manifest_uris: Iterable[str], conditions: Conditions) -> bool:
    """Whether a validator's cache holds a copy that counts as history."""
    stored_point = conditions.stored_point
    return stored_point is not None and any(stored_point(directory, uri) is not None for uri in manifest_uris)


def _without_short_cuts(result: DirectoryResult) -> DirectoryResult:
    """`faultless` only spares work when a point changes, and is not stored."""
    if not any(point.faultless for point in result.points):
        return result
    return result._replace(points=tuple(point._replace(faultless=None) for point in result.points))
