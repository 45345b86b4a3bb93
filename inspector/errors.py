"""The one exception that reaches users."""


class InputError(Exception):
    """A command cannot run. The message is one line that names the cause."""


def reason(error: BaseException) -> str:
    """The system's words for an error, without the number and the path."""
    return (error.strerror if isinstance(error, OSError) else None) or str(error) or type(error).__name__
