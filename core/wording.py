"""Put counts into words, for messages and reports."""

import re


def count_of(number: int, thing: str) -> str:
    """Return "1 day", "2 days", "2 buses" or "2 short histories". `thing` is a singular noun with a regular plural."""
    if number == 1:
        return f"1 {thing}"
    if re.search("[^aeiou]y$", thing):
        return f"{number} {thing[:-1]}ies"
    return f"{number} {thing}{'es' if thing.endswith(('s', 'x', 'ch', 'sh')) else 's'}"
