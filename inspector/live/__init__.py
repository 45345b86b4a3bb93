"""File events and the clock, to dirty points, to changes between reports."""
