"""What the commands and the UI both print.

It takes reports, problems and decoded objects, and gives JSON, or lines whose spans have roles in place of colours.
It knows no terminal.

Read lines.py first, then prose.py. report_json.py is `check --json`.
"""
