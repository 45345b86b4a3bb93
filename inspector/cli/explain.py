"""`explain`, and the manual's page of codes."""

import json
from collections.abc import Iterator
from difflib import get_close_matches
from itertools import groupby

import click

from inspector.checks.catalogue import Code, catalogue
from inspector.checks.profiles import PROFILES
from inspector.cli import options, output
from inspector.errors import InputError
from inspector.render.lines import SEVERITY_ROLES, Line, clip
from inspector.render.prose import explanation_lines


def _groups() -> Iterator[tuple[str, Iterator[Code]]]:
    return groupby(catalogue().values(), lambda code: code.group)


def _listing() -> Iterator[Line]:
    for group, codes in _groups():
        yield [(group, "bold")]
        for code in codes:
            rule = clip(code.rule.partition(". ")[0], max(output.width() - 40, 20))
            yield [(f"  {code.name:<29}", ""), (f"{code.severity:<8}", SEVERITY_ROLES[code.severity]), (rule, "dim")]


def findings_page() -> Iterator[str]:
    yield "# Findings\n\n"
    yield "Made by `make docs` from `inspector/checks/codes.toml`. `rpki-inspector explain CODE` adds why the rule "
    yield "exists and its usual causes.\n\n"
    yield "An **error** (E) means that a relying party drops something, a **warning** (W) that a rule is broken or "
    yield "something is at risk, and a **note** (N) is worth knowing; - is not checked. The weights are for "
    yield f"{', '.join(f'`{name}`' for name in PROFILES)} in that order, and stand once where they agree. An error "
    yield "is lowered to a warning where no relying party would get to see it, as inside an unlisted file.\n"
    for group, codes in _groups():
        yield f"\n## {group}\n\n| Code | Weight | Rule | Fix | Source |\n| --- | --- | --- | --- | --- |\n"
        for code in codes:
            weights = [(profile.severity(code.name) or "-")[0].upper() for profile in PROFILES.values()]
            weight = " ".join(weights if len(set(weights)) > 1 else weights[:1])
            yield f"| `{code.name}` | {weight} | {code.rule} | {code.fix} | {code.spec} |\n"


@click.command()
@click.argument(
    "code", required=False, shell_complete=lambda ctx, param, typed: [c for c in catalogue() if c.startswith(typed)]
)
@options.as_json
@click.option("--markdown", is_flag=True, hidden=True)
def explain(code: str | None, as_json: bool, markdown: bool) -> None:
    """Say what a finding means and how to mend it.

    With no CODE, list them all.

    \b
    Example:
      rpki-inspector explain file-mismatch
    """
    name = code and code.strip(" [],").lower().replace("_", "-")
    if name is not None and name not in catalogue():
        near = get_close_matches(name, catalogue(), 3) or [one for one in catalogue() if name in one][:3]
        raise InputError(
            f"there is no code {code!r}; " + (f"did you mean {' or '.join(near)}?" if near else "`explain` lists them")
        )
    if markdown:
        output.write(findings_page())
    elif as_json:
        codes = [one._asdict() for one in catalogue().values() if name in (None, one.name)]
        output.write([json.dumps({"schema": 1, "codes": codes}, indent=1), "\n"])
    else:
        output.write_lines(explanation_lines(name, min(output.width(), 100)) if name else _listing())
