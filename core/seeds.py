"""Random seeds that follow from a name, so that adding one party to a study changes no other's draws."""

import hashlib


def seed_of(name: str) -> int:
    """Return a seed that is the same in every process, which Python's own hash of a text is not."""
    return int.from_bytes(hashlib.sha256(name.encode()).digest()[:16])
