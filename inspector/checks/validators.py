"""What rpki-client, Routinator and FORT each do about a fault. The data is in validators.toml."""

from functools import cache
from pathlib import Path
from typing import Any, Literal, NamedTuple

from inspector.checks import code_of
from inspector.checks.catalogue import catalogue

Fate = Literal["keep", "drop", "point", "part", "hang", "abort"]
ObjectType = Literal["anchor", "ca", "router", "crl", "manifest", "roa", "aspa", "gbr", "tak", "spl", "other"]
NAMES = ("rpki-client", "routinator", "fort")

_BY_SUFFIX: dict[str, ObjectType] = {
    ".cer": "ca",
    ".crl": "crl",
    ".mft": "manifest",
    ".roa": "roa",
    ".asa": "aspa",
    ".gbr": "gbr",
    ".tak": "tak",
    ".spl": "spl",
}


class Validator(NamedTuple):
    name: str
    title: str
    release: str
    reads: list[ObjectType]
    gives_up_with_anchor: bool = False
    falls_back: bool = True


def type_by_name(name: str) -> ObjectType:
    return _BY_SUFFIX.get(name[-4:].lower(), "other")


@cache
def _data() -> dict[str, Any]:
    import tomllib  # late: a healthy tree needs none of this

    return tomllib.loads(Path(__file__).with_name("validators.toml").read_text("utf-8"))


@cache
def validators() -> dict[str, Validator]:
    return {name: Validator(name, **_data()["validators"][name]) for name in NAMES}


@cache
def fate_table() -> dict[tuple[str, ObjectType | None], dict[str, Fate]]:
    """By rule, and by the type of object, which is None for all types without a key of their own."""
    table = {}
    for key, value in _data()["fates"].items():
        rule, *types = key.split()
        for object_type in types or [None]:
            table[rule, object_type] = dict(zip(NAMES, value.split(), strict=True))
    return table


@cache
def fates(rule: str, object_type: ObjectType | None) -> dict[str, Fate]:
    """By validator. With no `object_type`, the fate of an object that all of them read."""
    table, code = fate_table(), code_of(rule)
    for key in (rule, code):
        if object_type and (key, object_type) in table:
            return table[key, object_type]
        if (key, None) in table:
            found = table[key, None]
            break
    else:
        found = dict.fromkeys(NAMES, "drop" if catalogue()[code].severity == "error" else "keep")
    if object_type is None:
        return found
    return {name: fate if object_type in validators()[name].reads else "keep" for name, fate in found.items()}


def cases_of(code: str) -> list[tuple[str, ObjectType | None]]:
    """The rules and types of object under which a code may have different fates."""
    keys = [key for key in fate_table() if code_of(key[0]) == code]
    return keys if catalogue()[code].only_validators else list(dict.fromkeys([(code, None), *keys]))
