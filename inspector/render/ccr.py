"""The lines that `show` prints for a CCR."""

from collections.abc import Iterator
from typing import Any

from inspector.checks.ccr import STATE_NAMES
from inspector.objects.describe import Fields
from inspector.render.lines import Line
from inspector.render.prose import decoded_line


def _entry(state: str, entry: Any) -> Iterator[str]:
    if state == "manifests":
        yield from entry["locations"]
        yield f"  #{entry['number']} of {entry['this_update']}, {entry['size']:,} bytes, CA key {entry['aki']}"
        yield f"  SHA-256 {entry['sha256']}"
        yield from (f"  subordinate {ski}" for ski in entry["subordinates"])
    elif state == "vrps":
        yield f"AS{entry['asn']} {entry['prefix']}  up to /{entry['max_length']}"
    elif state == "aspas":
        yield f"AS{entry['customer']} has the providers {', '.join(f'AS{asn}' for asn in entry['providers'])}"
    elif state == "router_keys":
        yield f"AS{entry['asn']} {entry['ski']}"
    else:
        yield entry


def ccr_lines(fields: Fields) -> Iterator[Line]:
    for key, label in (("produced_at", "Produced at"), ("most_recent_update", "Most recent update")):
        if fields[key]:
            yield decoded_line(0, label, fields[key])
    for state, name in STATE_NAMES.items():
        label, entries, digest = name[0].upper() + name[1:], fields[state], fields["hashes"].get(state)
        if entries is None:
            yield decoded_line(0, label, "not recorded")
            continue
        yield decoded_line(0, label, f"{len(entries):,}")
        if digest:
            verdict = ("  ✓ verified", "ok") if digest["verified"] else ("  ✗ does not match", "error")
            yield [*decoded_line(1, "Hash", digest["sha256"]), verdict]
        yield from ([(f"  {text}", "")] for entry in entries for text in _entry(state, entry))
