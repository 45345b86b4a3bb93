"""Practice repositories: a publisher that follows RFC 9286 section 5, faults to put in, and lessons."""
