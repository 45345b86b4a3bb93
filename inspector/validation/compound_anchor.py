"""The point of an external trust anchor, which publishes the resource anchor (draft-ietf-sidr-ta-02)."""

from inspector.checks import Fault
from inspector.checks.certificate import Role
from inspector.objects.decode import Kind
from inspector.scan.record import Record
from inspector.text import span
from inspector.validation.ca_instance import CaInstance
from inspector.validation.findings import has_error
from inspector.validation.issuer import time_faults
from inspector.validation.point import Fetch
from inspector.validation.results import Issuer


def check_point(fetch: Fetch, names: list[str]) -> None:
    """There is one anchor object in force."""
    instance, records, issuer = fetch.instance, fetch.instance.records, fetch.selected.crl.issuer
    objects = [name for name in names if records[name].kind is Kind.ANCHOR_OBJECT]
    own = [name for name in objects if records[name].ca_key_id in (instance.key_id, b"")]
    if not own:
        message = "wanted an anchor object, found none"
        fetch.findings.add(instance.directory.path, "rta-missing", message, drops="point")
    valid = [name for name in own if not has_error(instance.profile, instance.faults(records[name], issuer))]
    for name in valid[1:]:
        fetch.findings.add(instance.path(name), "rta-several", f"wanted one in force, found {valid[0]} too")


def object_faults(instance: CaInstance, record: Record, issuer: Issuer) -> list[Fault]:
    faults = []
    if instance.role is not Role.EXTERNAL:
        faults.append(("rta-issuer-not-external", "wanted an external anchor as its issuer, found a resource CA"))
    if anchor := record.ca_cert:
        faults += time_faults(anchor.not_before, anchor.not_after, instance.at, "resource anchor: ")
        crl, life = issuer.crl, anchor.not_after - anchor.not_before
        if crl and crl.not_after - crl.not_before >= life:
            found = span(crl.not_after - crl.not_before)
            faults.append(("rta-crl-cycle", f"wanted a CRL shorter-lived than its {span(life)}, found {found}"))
    return faults
