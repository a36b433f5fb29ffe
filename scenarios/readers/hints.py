"""The hints with which a user says how to read an ambiguous data file."""

import datetime as dt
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
    """How to read one entry's files. The first fields are the keys of an entry in a study's `data`, described there."""

    node: str | None = None
    timezone: str | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    stamps: StampsAt | None = None
    repeated_hour: RepeatedHour | None = None
    duplicates: Duplicates | None = None
    market: MarketName | None = None

    usual_zone: str | None = None
    """The time zone that is assumed, with a note, if `timezone` is not given."""
    dates: tuple[dt.date, dt.date] | None = None
    """The first and last date onto which a typical year is moved."""
    has_keys: bool = True
    """False for a file that is named outside `data`, where only the file itself can be changed."""
    options: tuple[str, ...] = ()
    """The keys that the running command accepts as options."""
    orders_shown: set[DateOrder] = field(default_factory=set, compare=False)
    """The date orders seen so far in the entry's files. A file for the 13th settles the order of one for the 12th."""

    def fix(self, key: str, choices: str, edit: str = "") -> str:
        """Return a sentence on how to resolve an ambiguity: by setting `key`, or by making `edit` to the file."""
        if not self.has_keys and edit:
            return f"{edit[0].upper()}{edit[1:]}."
        if not self.has_keys:
            return f"Run microbid convert with --{key}, and use what it prints."
        setting = f"Set {key}: {choices} in the file's entry in data"
        if key in self.options:
            setting = f"Add --{key.replace('_', '-')} {choices} (in a study, {key}: {choices})"
        return f"{setting}, or {edit}." if edit else f"{setting}."
