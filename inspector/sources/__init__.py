"""Where bytes come from: directories, validators' caches, archives and RRDP. A source is never written to.

Takes the path that the user gave. Gives a `Source`: directories of named files, and the faults of their container.

Read `source` first, then `opening`, which decides what a path is. `trees` reads files, and `layouts` says which part
of a tree to look at. `rrdp` leads to the other `rrdp_` files. `trust` and `vrp_files` read the user's other inputs, and
only `fetch` uses the network.
"""
