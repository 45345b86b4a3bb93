"""`completion`."""

import click
from click.shell_completion import get_completion_class

from inspector.cli import output
from inspector.cli.root import root


@click.command()
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]))
def completion(shell: str) -> None:
    """Print a script that turns on tab completion in your shell.

    \b
    Example:
      eval "$(rpki-inspector completion bash)"
    """
    script = get_completion_class(shell)
    assert script is not None
    output.write([script(root, {}, "rpki-inspector", "_RPKI_INSPECTOR_COMPLETE").source()])
