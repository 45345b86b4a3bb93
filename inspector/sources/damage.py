"""How a file can be broken. A plain InputError is a refusal; these become findings where the file is an RRDP server's.

Each message is a clause about the file, such as "it is empty".
"""

from inspector.errors import InputError


class Damaged(InputError):
    code = "rrdp-malformed"


class CutShort(Damaged):
    code = "rrdp-cut-short"


class ErrorPage(Damaged):
    code = "rrdp-error-page"


class BadSerial(Damaged):
    code = "rrdp-bad-serial"


class CannotOpen(Damaged):
    code = "file-unreadable"
