"""The first sentence of a problem."""

import re
from collections.abc import Sequence

from inspector.checks.catalogue import catalogue
from inspector.sources.trees import split
from inspector.text import shorten
from inspector.validation.results import Finding

# For one file, and for many.
_HEADLINES = {
    "file-missing": ("{name} is listed and missing", "{n} listed files are missing"),
    "file-mismatch": (
        "{name} is not the file that the manifest lists",
        "{n} files are not those that the manifest lists",
    ),
    "file-extra": ("{name} is not on the manifest", "{n} files are not on the manifest"),
    "manifest-missing": ("The manifest {name} is missing", "{n} manifests are missing"),
    "manifest-stale": ("The manifest is stale", "{n} manifests are stale"),
    "manifest-premature": ("The manifest is not yet current", "{n} manifests are not yet current"),
    "manifest-number-regressed": ("The manifest number did not go up", "{n} manifest numbers did not go up"),
    "manifest-time-regressed": (
        "The manifest is no newer than the last one",
        "{n} manifests are no newer than the last",
    ),
    "manifest-ee-misaligned": (
        "The manifest's EE certificate has other dates",
        "{n} manifests' EE certificates have other dates",
    ),
    "manifest-crl-misaligned": (
        "The manifest and its CRL have different dates",
        "{n} manifests and their CRLs have different dates",
    ),
    "manifest-wrong-issuer": ("{name} was issued under another key", "{n} manifests were issued under other keys"),
    "crl-missing": ("The CRL is missing", "{n} CRLs are missing"),
    "anchor-missing": ("The anchor of {name} is not in this copy", "The anchors of {n} TALs are not in this copy"),
    "crl-stale": ("The CRL is stale", "{n} CRLs are stale"),
    "crl-not-listed": ("The manifest does not list the CRL", "{n} manifests do not list their CRL"),
    "cert-expired": ("{name} has expired", "{n} objects have expired"),
    "cert-revoked": ("{name} is revoked", "{n} objects are revoked"),
    "signature-invalid": ("{name} has a bad signature", "{n} objects have bad signatures"),
    "resources-overclaim": (
        "{name} claims resources that its issuer lacks",
        "{n} objects claim resources that their issuer lacks",
    ),
    "point-absent": (
        "{name} names a point that is not in this copy",
        "{n} certificates name points that are not in this copy",
    ),
    "point-unusable-uri": (
        "{name} names a host that validators cannot use",
        "{n} certificates name hosts that validators cannot use",
    ),
    "point-expires-soon": ("{name} goes stale soon", "{n} points go stale soon"),
    "cert-expires-soon": ("{name} expires soon", "{n} certificates expire soon"),
    "anchor-key-mismatch": ("{name} does not hold the TAL's key", "{n} certificates do not hold their TAL's key"),
    "nothing-found": ("There is no publication point here", ""),
}


def headline(findings: Sequence[Finding]) -> str:
    lead = findings[0]
    number = len({(finding.path, finding.point) for finding in findings if finding.code == lead.code})
    name = shorten(split(lead.path)[1], 48)
    if lead.code in _HEADLINES:
        one, many = _HEADLINES[lead.code]
        return (many if number > 1 else one).format(name=name, n=f"{number:,}") + "."
    rule = catalogue()[lead.code].rule.partition(". ")[0].rstrip(".")
    subject = f"{number:,} files" if number > 1 else name or "The source"
    if lead.severity == "note":
        return f"{subject}: {rule}."
    if re.match("[A-Z][a-z]* ", rule):
        rule = rule[0].lower() + rule[1:]
    return f"{subject} {'breaks' if number == 1 else 'break'} the rule that {rule}."
