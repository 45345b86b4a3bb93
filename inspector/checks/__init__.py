"""Values to faults: flat lists of checks that read beside their RFCs, the catalogue of codes, and the profiles.

Takes one decoded object. Gives its faults, each a code and a message. The checks know no clock, no issuer and no
profile: a profile later weighs each code.

Read `objects` first: it picks the checks for each type. `codes.toml` explains every code, and `profiles` weighs them.
"""

from collections.abc import Iterator

# A rule and a message. A rule is a code from the catalogue, or "code:variant" where validators treat cases of that code
# differently. Only validators.toml knows the variants; a finding has the code alone.
Fault = tuple[str, str]
Faults = Iterator[Fault]


def code_of(rule: str) -> str:
    return rule.partition(":")[0]
