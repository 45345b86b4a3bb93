"""Practice repositories: a publisher that follows RFC 9286 section 5, faults to put in, and lessons.

Takes a directory and an action in words, such as `add-roa alice`. Gives a signed tree on disk, with its TAL.

Read `model` first, for what a lab remembers. `actions` then runs one of `changes` or `faults`, `publisher` works out
what must be issued, `issue` encodes it, and `store` writes it. Nothing here imports the validation that judges it.

For teaching, read `steps`. `lessons` reads their files, `puzzles` deals them by a seed, `progress` follows a student,
and `papers` writes worksheets and records.
"""
