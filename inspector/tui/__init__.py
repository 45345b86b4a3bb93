"""The terminal UI: draws reports and decides nothing. `lines` and `prose` need no Textual, and serve the CLI too."""
