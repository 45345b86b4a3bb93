"""Values to faults: flat lists of checks that read beside their RFCs, the catalogue of codes, and the profiles.

The checks here need only one object. They know no clock and no profile: a profile later weighs each code.
"""

from collections.abc import Iterator

Fault = tuple[str, str]  # a code from the catalogue, and a message with the wanted and the found value
Faults = Iterator[Fault]
