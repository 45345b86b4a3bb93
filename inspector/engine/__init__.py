"""Points, the walk down the tree, the process pool, history, causes and costs. Gives immutable reports."""
