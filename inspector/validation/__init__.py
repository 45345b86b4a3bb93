"""Records to an immutable report.

It takes the records of scan/, the anchors, a moment and a profile. It gives a `Report` with each point's status, each
file's verdict, the findings and the payloads.

Read results.py first, then point.py, which is RFC 9286 section 6, and objects.py. directory.py runs both for each CA
instance in a directory, walk.py goes down the tree, and engine.py drives one walk for each judgement.py. With
--cache, verdict_cache.py spares the judging of directories that an earlier run has judged.
"""
