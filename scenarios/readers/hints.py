"""What a user can say about a file that is ambiguous."""

from dataclasses import dataclass, field
from typing import Literal

DateOrder = Literal["day_first", "month_first"]
DecimalMark = Literal["point", "comma"]
StampsAt = Literal["start", "end"]
RepeatedHour = Literal["row_order"]
Duplicates = Literal["first", "last", "mean"]
MarketName = Literal["day_ahead", "real_time"]


@dataclass(frozen=True)
class Hints:
    """The keys of an entry in a study's `data`, where they are described."""

    node: str | None = None
    timezone: str | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    stamps: StampsAt | None = None
    repeated_hour: RepeatedHour | None = None
    duplicates: Duplicates | None = None
    market: MarketName | None = None

    usual_zone: str | None = None
    """Assumed, with a note, if `timezone` is not given."""
    has_keys: bool = True
    """False for a file that is named outside `data`, where only the file itself can be changed."""
    options: tuple[str, ...] = ()
    """The keys that the command at hand takes as options."""
    orders_shown: set[DateOrder] = field(default_factory=set, compare=False)
    """By the entry's files so far. A file for the 13th settles the one for the 12th."""

    def fix(self, key: str, choices: str, edit: str = "") -> str:
        """A sentence on how to settle it: with the key, or by the `edit` to the file."""
        if not self.has_keys:
            return (
                f"{edit[:1].upper()}{edit[1:]}."
                if edit
                else f"Run microbid convert with --{key}, and use what it prints."
            )
        setting = f"Set {key}: {choices} in the file's entry in data"
        if key in self.options:
            setting = f"Add --{key.replace('_', '-')} {choices} (in a study, {key}: {choices})"
        return f"{setting}, or {edit}." if edit else f"{setting}."
