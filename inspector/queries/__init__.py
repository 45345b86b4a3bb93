"""Questions to a report.

It takes a `Report` and what a person has at hand, and gives answers as values that render/ or the UI can print.

Read search.py first. routes.py is RFC 6811, compare.py is `diff`, and show.py judges one object with no report.
"""
