"""A study: the days, the data, the market, the microgrids and their operators."""

import datetime as dt
import os
import re
from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import (
    AfterValidator,
    BeforeValidator,
    NonNegativeInt,
    PrivateAttr,
    field_serializer,
    field_validator,
    model_validator,
)

from microbid.agents.microgrid import Microgrid
from microbid.agents.plugin import Plugin, as_plugin
from microbid.agents.strategies import AnyStrategy
from microbid.agents.strategies.oracle import Oracle
from microbid.agents.strategies.schedule import Schedule
from microbid.market.ledger import all_lines
from microbid.market.products import ENERGY
from microbid.market.rules import Market
from microbid.scenarios.errors import Mistake, suggest
from microbid.scenarios.forecasting.forecaster import DEFAULT_METHOD, METHODS
from microbid.scenarios.settings import FileName, Settings, values_in
from microbid.scenarios.values import series_name
from microbid.sim.origin import Origin
from microbid.sim.tables import SPILL, SUMMARY_COLUMNS


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        fix = suggest(name, ["America/Chicago", "Europe/Berlin", "UTC", *sorted(available_timezones())])
        raise Mistake(f'is "{name}", which is not an IANA time zone. {fix}') from None
    return name


def read_date(given: Any) -> dt.date:
    try:
        parts = re.fullmatch(r"(\d{4})-(\d\d?)-(\d\d?)(?:[ T]00:00:00)?", str(given).strip())
        date = dt.date(*map(int, parts.groups())) if parts else None
    except ValueError:
        date = None
    if date is None or not 1900 < date.year < 2200:
        raise Mistake(f'is "{given}", which is not a date. Write year-month-day, such as 2024-04-01.')
    return date


Zone = Annotated[str, AfterValidator(_known_zone)]
Date = Annotated[dt.date, BeforeValidator(read_date)]


class DataFile(Settings):
    file: FileName
    timezone: Zone | None = None
    """The zone of times that carry no offset. None means the study's."""


class OperatorSettings(Settings):
    microgrid: str
    strategy: AnyStrategy
    products: tuple[str, ...] | None = None
    """What it may sell. None means every product."""
    forecaster: str | Plugin = DEFAULT_METHOD
    correct_bias: bool = True
    extra_series: tuple[Annotated[str, AfterValidator(series_name)], ...] = ()
    """Series that it may see, beyond those of its market and its microgrid."""
    real_time: Literal["day_ahead", "persistence"] = "day_ahead"

    @field_validator("forecaster", mode="plain")
    @classmethod
    def _method_or_plugin(cls, given: Any) -> str | Plugin:
        if (keys := as_plugin(given)) is not None:
            return Plugin(**keys)
        name = given["type"] if isinstance(given, dict) and given.keys() == {"type"} else given
        if not isinstance(name, str) or name not in METHODS:
            raise Mistake(f'is "{name}". {suggest(str(name), METHODS)} A plug-in is written MODULE:CLASS.')
        return name

    @field_serializer("forecaster")
    def _write_forecaster(self, forecaster: str | Plugin) -> Any:
        return forecaster if isinstance(forecaster, str) else forecaster.model_dump()

    @model_validator(mode="after")
    def _oracle_is_a_yardstick(self) -> Self:
        if isinstance(self.strategy, Oracle) and self.real_time == "persistence":
            raise Mistake("cannot be persistence for an oracle, which delivers what it bids. Remove it.", "real_time")
        return self


class Study(Settings):
    start: Date
    end: Date
    timezone: Zone
    seed: NonNegativeInt = 0
    step_minutes: Literal[60, 15, 5] = 60
    attribution: bool = True
    gaps: Literal["refuse", "interpolate"] = "refuse"
    data: tuple[DataFile, ...] = ()
    market: Market = Market()
    microgrids: dict[str, Microgrid]
    operators: dict[str, OperatorSettings]

    _origin: Origin = PrivateAttr(default_factory=Origin)

    @field_validator("data", mode="before")
    @classmethod
    def _list_of_files(cls, given: Any) -> Any:
        entries = given if isinstance(given, list | tuple) else [] if given is None else [given]
        return [{"file": entry} if isinstance(entry, str | os.PathLike) else entry for entry in entries]

    @model_validator(mode="after")
    def _parts_fit_together(self) -> Self:
        if self.end < self.start:
            raise Mistake(f"is {self.end}, before the start ({self.start}). Set it to the last day to be run.", "end")
        if not self.operators:
            raise Mistake("is empty. Add one, such as a: {microgrid: NAME, strategy: deterministic}.", "operators")
        for name in self.market.products.keys() & {*all_lines([]), *SUMMARY_COLUMNS}:
            raise Mistake("has the name of a column in the results. Rename it.", "market", "products", name)
        for name, microgrid in self.microgrids.items():
            for key, device in microgrid.devices.items():
                if key == SPILL:
                    raise Mistake("has a name that the results use. Rename it.", "microgrids", name, "devices", key)
                self._check_products(device.products, "microgrids", name, "devices", key)
        for name, operator in self.operators.items():
            self._check_operator(operator, "operators", name)
        return self

    def _check_operator(self, operator: OperatorSettings, *path: str) -> None:
        if operator.microgrid not in self.microgrids:
            fix = suggest(operator.microgrid, self.microgrids)
            raise Mistake(f'is "{operator.microgrid}", but no microgrid has that name. {fix}', *path, "microgrid")
        self._check_products(operator.products, *path)
        if isinstance(operator.strategy, Schedule):
            keys = [f"{name}_mw" for name in (ENERGY, *self.products_of(operator))]
            if not operator.strategy.quantities:
                raise Mistake("has no quantities. Write {type: schedule, energy_mw: SERIES}.", *path, "strategy")
            for key in operator.strategy.quantities:
                if key not in keys:
                    raise Mistake(
                        f'has no key "{key}". Its keys here are {", ".join(keys)}.', *path, "strategy", key=key
                    )

    def _check_products(self, names: Iterable[str] | None, *path: str) -> None:
        for name in names or ():
            if name not in self.market.products:
                fix = suggest(name, self.market.products)
                raise Mistake(f'names "{name}", which is not in market.products. {fix}', *path, "products")

    def products_of(self, operator: OperatorSettings) -> tuple[str, ...]:
        if operator.strategy.is_passive:
            return ()
        return tuple(name for name in self.market.products if operator.products is None or name in operator.products)

    def series_of(self, operator: OperatorSettings) -> frozenset[str]:
        """All that it may see."""
        settings = {"market": self.market, "microgrid": self.microgrids[operator.microgrid], "bids": operator.strategy}
        return frozenset({value.series for _, value in values_in(settings) if value.series} | {*operator.extra_series})
