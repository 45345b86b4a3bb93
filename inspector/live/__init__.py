"""File events and the clock, to changes between reports.

It takes an engine, and gives a listener each new report with the events that led to it.

Read session.py first. watcher.py says which paths may have changed, and changes.py what differs between two reports.
gaps.py, sweep.py and reopening.py find what events leave out.
"""
