"""A CCR's content as the fields that `show` prints."""

from base64 import b64encode

from inspector.objects import vrp
from inspector.objects.ccr import Ccr, ManifestInstance
from inspector.objects.describe import Fields
from inspector.objects.other_payloads import RouterKey
from inspector.objects.vrp import Vrp
from inspector.text import iso


def vrp_fields(payload: Vrp) -> Fields:
    return {"asn": vrp.asn(payload), "prefix": vrp.prefix(payload), "max_length": vrp.max_length(payload)}


def router_key_fields(key: RouterKey) -> Fields:
    return {"asn": key.asn, "ski": key.ski.hex(), "key": b64encode(key.key).decode()}


def _manifest_fields(one: ManifestInstance) -> Fields:
    return {
        "sha256": one.hash.hex(),
        "size": one.size,
        "aki": one.aki.hex(),
        "number": str(one.number),
        "this_update": iso(one.this_update),
        "locations": list(one.locations),
        "subordinates": [ski.hex() for ski in one.subordinates],
    }


def ccr_fields(ccr: Ccr) -> Fields:
    """A state that the file leaves out is None."""
    return {
        "produced_at": None if ccr.produced_at is None else iso(ccr.produced_at),
        "most_recent_update": None if ccr.most_recent_update is None else iso(ccr.most_recent_update),
        "hashes": {
            name: {"sha256": given.hex(), "verified": given == computed}
            for name, (given, computed) in ccr.hashes.items()
        },
        "manifests": ccr.manifests and list(map(_manifest_fields, ccr.manifests)),
        "vrps": ccr.vrps and list(map(vrp_fields, ccr.vrps)),
        "aspas": ccr.aspas and [{"customer": one.customer, "providers": list(one.providers)} for one in ccr.aspas],
        "trust_anchors": ccr.trust_anchors and [ski.hex() for ski in ccr.trust_anchors],
        "router_keys": ccr.router_keys and list(map(router_key_fields, ccr.router_keys)),
    }
