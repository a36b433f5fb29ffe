"""The study keys of a utility's tariff, by which a microgrid's meter is billed."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, NonNegativeFloat, model_validator

from microbid.core.errors import SettingError
from microbid.core.settings import FileName, Settings
from microbid.core.values import ZERO, Mask, Value

ALL_HOURS = "all hours"
"""The name under which the ledger lists what no period covers."""

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_DAYS = "monday tuesday wednesday thursday friday saturday sunday".split()  # noqa: SIM905
_GROUPS = {"weekdays": "mon-fri", "weekends": "sat-sun", "weekday": "mon-fri", "weekend": "sat-sun"}
_DASH = r"\s*(?:-|–|\bto\b)\s*"


def _named_span(names: Sequence[str], example: str, text: str) -> list[int]:
    """The positions of one name, or of a range such as "nov-feb", which includes both ends."""
    ends = []
    for word in re.split(_DASH, _GROUPS.get(text, text) if names is _DAYS else text):
        is_month_number = names is _MONTHS and word.isdecimal() and 1 <= int(word) <= 12
        named = [at for at, name in enumerate(names) if len(word) >= 3 and name.startswith(word)]
        ends.append(int(word) - 1 if is_month_number else next(iter(named), -1))
    if -1 in ends or len(ends) > 2:
        raise SettingError(f'has "{text}". Write names or ranges, such as {example}.')
    return [(ends[0] + n) % len(names) for n in range((ends[-1] - ends[0]) % len(names) + 1)]


def _hour_span(text: str) -> list[int]:
    """The clock hours from a start up to an end, such as "22:00-06:00"."""
    clocks = [re.fullmatch(r"([01]?\d|2[0-4])(:00)?", word) for word in re.split(_DASH, text)]
    ends = [int(clock[1]) for clock in clocks if clock]
    if len(clocks) != 2 or len(ends) != 2 or ends[0] == ends[1]:
        raise SettingError(f'has "{text}". Write a start and an end in whole hours, as one text: "12:00-18:00".')
    return [(ends[0] + n) % 24 for n in range((ends[1] - ends[0]) % 24 or 24)]


_month_span = partial(_named_span, _MONTHS, "[jun-sep, dec]")
_day_span = partial(_named_span, _DAYS, "[mon-thu, sat], weekdays or weekends")


def _spans(parse: Callable[[str], list[int]]) -> BeforeValidator:
    def read(given: Any) -> list[str]:
        items = given if isinstance(given, list | tuple) else str(given).split(",")
        if not (texts := [str(item).strip().lower() for item in items]):
            raise SettingError("is empty, so the period would never apply. Fill it in, or remove the key.")
        for text in texts:
            parse(text)
        return texts

    return BeforeValidator(read)


class TariffPeriod(Settings):
    """A time-of-use period of a tariff: the hours that it covers, and its prices."""

    months: Annotated[tuple[str, ...], _spans(_month_span)] = ("jan-dec",)
    """Months (the season) in which the period applies, as names, numbers or ranges, such as `jun-sep`."""
    days: Annotated[tuple[str, ...], _spans(_day_span)] = ("mon-sun",)
    """Days of the week on which the period applies: `weekdays`, `weekends`, or names and ranges such as `mon-thu`."""
    hours: Annotated[tuple[str, ...], _spans(_hour_span)] = ("00:00-24:00",)
    """Times of day at which the period applies, as ranges of whole hours of local time, such as `12:00-18:00`."""
    import_price: Value | None = None
    """Price of imports in the period, in $/MWh. If left out, a later period's, or else the tariff's."""
    export_price: Value | None = None
    """Price paid for exports in the period, in $/MWh. If left out, a later period's, or else the tariff's."""
    demand_charge_per_kw: NonNegativeFloat = 0.0
    """Charge on each month's highest import within the period, in $/kW. It is added to any other demand charge."""

    @model_validator(mode="after")
    def _has_a_price(self) -> Self:
        if not self.model_fields_set & {"import_price", "export_price", "demand_charge_per_kw"}:
            raise SettingError("has no price. Give it import_price, export_price or demand_charge_per_kw.")
        return self

    @property
    def covers(self) -> Mask:
        """Whether the period applies, by month, day of the week and clock hour."""
        spans = (self.months, _month_span), (self.days, _day_span), (self.hours, _hour_span)
        table = np.zeros((12, 7, 24), bool)
        table[np.ix_(*([at for text in texts for at in parse(text)] for texts, parse in spans))] = True
        return table


class Tariff(Settings):
    """A utility's tariff, which is billed on the microgrid's meter by calendar month."""

    import_price: Value = ZERO
    """Price of the energy imported, in $/MWh, where no period gives another. A series is known in advance."""
    export_price: Value | None = None
    """Price paid for the energy exported, in $/MWh, where no period gives another. If left out, exports earn nothing,
    or what `urdb` says."""
    demand_charge_per_kw: NonNegativeFloat = 0.0
    """Charge on each month's highest import in any real-time interval, in $/kW."""
    fixed_charge_per_month: NonNegativeFloat = 0.0
    """Fixed (customer) charge, in $ for each month."""
    fixed_charge_per_day: NonNegativeFloat = 0.0
    """Fixed (standing) charge, in $ for each day."""
    periods: dict[str, TariffPeriod] = Field(default_factory=dict)
    """Time-of-use periods, by name. Where several apply, the first that gives a price sets it. If left out, there are
    none."""
    urdb: FileName | None = None
    """JSON file of one rate from OpenEI's Utility Rate Database (URDB), which gives the prices, the periods and the
    charges. If left out, the other keys give them."""
    wholesale: bool = True
    """Whether the microgrid also buys and sells its energy in the market, with the tariff on top. If false, the tariff
    takes the place of the energy market, and only capacity products are settled there."""
    initial_peak_mw: NonNegativeFloat = 0.0
    """Highest import of the first month before the first day, in MW, in every demand period. It is already billed."""

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if ALL_HOURS in self.periods:
            raise SettingError("has a name that the ledger uses. Rename it.", "periods", ALL_HOURS)
        own = "import_price", "demand_charge_per_kw", "fixed_charge_per_month", "fixed_charge_per_day", "periods"
        for key in own if self.urdb else ():
            if getattr(self, key) not in (ZERO, 0, {}):
                raise SettingError('cannot go with "urdb", whose file gives it. Remove it, or edit that file.', key)
        return self
