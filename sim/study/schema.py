"""The schema of a study: its days, data, market, microgrids and operators."""

import os
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    NonNegativeInt,
    PrivateAttr,
    ValidationInfo,
    field_serializer,
    field_validator,
    model_validator,
)

from microbid.agents.strategies.hindsight import Hindsight
from microbid.agents.strategies.self_schedule import SelfSchedule
from microbid.assets.microgrid import Microgrid, is_bus_load
from microbid.core.currency import USD, Currency
from microbid.core.errors import SettingError, suggest
from microbid.core.plugin import Plugin
from microbid.core.settings import Date, Settings, values_in
from microbid.core.units import UNITS, quantity_of_key
from microbid.core.values import read_number
from microbid.market.charge import SPREAD
from microbid.market.ledger import ISO, REAL_TIME_ENERGY, all_lines
from microbid.market.pool.accounts import LOAD
from microbid.market.pool.settings import PoolMarket
from microbid.market.products import ENERGY
from microbid.market.rules import Market
from microbid.market.tariff.bill import TARIFF_LINES
from microbid.market.tariff.charge import TARIFF
from microbid.scenarios.generation.scenario_set import MAX_SCENARIOS
from microbid.sim.results.tables import DUMP_LOAD, LOSSES, SPILL, VENTED, summary_columns
from microbid.sim.study.data_file import DataFile, Zone
from microbid.sim.study.operators import OperatorSettings
from microbid.sim.study.origin import Origin
from microbid.sim.study.rulebook import SECTIONS, Applied, with_rules
from microbid.solver.settings import DEFAULT_SOLVER, SolverSettings

MAX_DAYS = 10_000
MAX_OPERATORS = 10_000
MAX_WARM_UP_DAYS = 366


def _needing_no_prices(study: dict[str, Any]) -> dict[str, Any]:
    """Set the energy prices that a study leaves out to 0, if every microgrid's tariff takes the market's place."""
    microgrids, market = study.get("microgrids"), study.get("market", {})
    each = microgrids.values() if isinstance(microgrids, dict) else ()
    tariffs = [microgrid.get("tariff") if isinstance(microgrid, dict) else None for microgrid in each]
    is_retail = tariffs and all(isinstance(tariff, dict) and tariff.get("wholesale") is False for tariff in tariffs)
    if not is_retail or market.keys() & {"clearing", "day_ahead_price", "real_time_price"}:
        return study
    return {**study, "market": {**market, "day_ahead_price": 0, "real_time_price": 0}}


class Study(Settings):
    """A simulation to run: its market days, data, market, microgrids and operators."""

    start: Date
    """First market day, such as 2024-04-01. Earlier rows of the data are the history from which forecasts are made."""
    end: Date
    """Last market day, which is included in the run."""
    timezone: Zone
    """Time zone of the market, as an IANA name such as `America/Chicago`. A market day is a local day of 23, 24 or 25
    hours.
    """
    currency: Currency = USD
    """Currency of every price, cost and result, as an ISO 4217 code such as `EUR`. It takes the place of "$" in all
    output, and in the units of the other keys. It is only a label: nothing is exchanged.
    """
    seed: NonNegativeInt = 0
    """Random seed. An operator's random draws depend on the seed, the operator's name and the day."""
    step_minutes: Annotated[Literal[60, 30, 15, 5], BeforeValidator(read_number)] = 60
    """Length of a real-time interval, in minutes. It cannot be longer than `market.period_minutes`. If left out, it
    equals that.
    """
    attribution: bool = True
    """Whether to attribute each day's realized − expected profit to its causes. A run is faster without attribution."""
    gaps: Literal["refuse", "interpolate"] = "refuse"
    """Treatment of missing data in the days to be run: `refuse` stops with an error, and `interpolate` fills each gap
    that has values on both sides.
    """
    solver: SolverSettings = DEFAULT_SOLVER
    """Solver of the operators' MILPs: a name such as `scip`, or `{name: NAME, options: {...}}`. Without it, HiGHS,
    which is by far the fastest here.
    """
    data: tuple[DataFile, ...] = ()
    """Data files that hold the time series. A bare path is short for `{file: PATH}`. Without it, the study can name no
    series from files.
    """
    market: Market | PoolMarket = Market()
    """Market rules, and the source of prices: historical prices that are replayed, or a pool that clears the bids.
    Without it, a price-taker market replays the series `da_energy` and `rt_energy`.
    """
    microgrids: dict[str, Microgrid]
    """Microgrids, by name: each one's devices and its tie line to the grid. Each operator runs its own copy of one."""
    operators: dict[str, OperatorSettings]
    """Operators that bid in the market, by name. All of them face the same market and the same data."""

    _origin: Origin = PrivateAttr(default_factory=Origin)
    _rules: Applied = PrivateAttr(default_factory=Applied)
    _part_hashes: dict[str, str] = PrivateAttr(default_factory=dict)
    """The SHA-256 of each file that its plug-in devices and charges came from."""

    @model_validator(mode="wrap")
    @classmethod
    def _under_its_rules(cls, given: Any, validate: Callable[[Any], Self]) -> Self:
        if not isinstance(given, dict) or not isinstance(given.get("market", {}), dict):
            return validate(given)
        given, applied = with_rules(_needing_no_prices(given))
        study = validate(given)
        study._rules = replace(applied, loaded=study.model_dump(include=set(SECTIONS)))
        return study

    @field_validator("data", mode="before")
    @classmethod
    def _list_of_files(cls, given: Any) -> Any:
        entries = given if isinstance(given, list | tuple) else [] if given is None else [given]
        return [{"file": entry} if isinstance(entry, str | os.PathLike) else entry for entry in entries]

    @field_validator("market", mode="plain")
    @classmethod
    def _replay_or_pool(cls, given: Any, how: ValidationInfo) -> Market | PoolMarket:
        clearing = given.get("clearing", "replay") if isinstance(given, dict) else getattr(given, "clearing", "replay")
        if clearing not in ("replay", "pool"):
            raise SettingError(f'is "{clearing}". {suggest(str(clearing), ["replay", "pool"])}', "clearing")
        if clearing == "replay" and isinstance(given, dict) and "pool" in given:
            raise SettingError('is given, but the market is a replay. Set "clearing: pool", or remove it.', "pool")
        return (PoolMarket if clearing == "pool" else Market).model_validate(given, context=how.context)

    @field_serializer("market", mode="wrap")
    def _write_market(self, market: Market | PoolMarket, _: Any, how: Any) -> Any:
        return market.model_dump(mode=how.mode)

    @field_validator("microgrids")
    @classmethod
    def _devices_fit_the_period(cls, microgrids: dict[str, Microgrid], others: ValidationInfo) -> dict[str, Microgrid]:
        if "market" not in others.data:  # it has a mistake of its own
            return microgrids
        period_h = others.data["market"].period_minutes / 60
        return {name: microgrid.for_period(period_h, name) for name, microgrid in microgrids.items()}

    @model_validator(mode="after")
    def _step_fits_the_period(self) -> Self:
        period = self.market.period_minutes
        if "step_minutes" not in self.model_fields_set:
            self.__dict__["step_minutes"] = period  # it stays unset, so that it follows an override of the period too
        elif period < self.step_minutes:
            fix = f"Set step_minutes to {period} or less, or remove that key."
            raise SettingError(
                f"is {period}, less than step_minutes ({self.step_minutes}). {fix}", "market", "period_minutes"
            )
        return self

    @model_validator(mode="after")
    def _parts_fit_together(self) -> Self:
        if self.end < self.start:
            complaint = f"is {self.end}, before the start ({self.start}). Set it to the last day to be run."
            raise SettingError(complaint, "end")
        self._check_limits()
        if not self.operators:
            raise SettingError("is empty. Add one, such as a: {microgrid: NAME, strategy: deterministic}.", "operators")
        summary = {*summary_columns(self._has_hindsight)}
        offers, columns = self.market.real_time_offers, {*all_lines([]), *summary, "make_whole", "to_load"}
        if offers and offers.period_minutes < self.step_minutes:
            complaint = (
                f"is {offers.period_minutes}, less than step_minutes ({self.step_minutes}). Raise it, or lower that."
            )
            raise SettingError(complaint, "market", "real_time_offers", "period_minutes")
        if taken := self.market.products.keys() & (columns | {REAL_TIME_ENERGY} if offers else columns):
            raise SettingError("has the name of a column in the results. Rename it.", "market", "products", min(taken))
        for name, microgrid in self.microgrids.items():
            for key, device in microgrid.devices.items():
                place = ("microgrids", name, "devices", key)
                if key in (SPILL, LOSSES, DUMP_LOAD, VENTED) or is_bus_load(key):
                    raise SettingError("has a name that the results use. Rename it.", *place)
                self._check_products(None if isinstance(device, Plugin) else device.products, *place)
            for key, modelled in microgrid.modelled_devices(self.market.traded.day_ahead_price, None).items():
                if taken := {account.line for account in modelled.accounts()} & summary:
                    complaint = (
                        f'has the ledger line "{min(taken)}", which is a column of the summary. Rename the line.'
                    )
                    raise SettingError(complaint, "microgrids", name, "devices", key)
            if microgrid.tariff:
                self._check_tariff(name, microgrid)
        for name, operator in self.operators.items():
            self._check_operator(operator, "operators", name)
        self._check_charges({*columns, *self.market.products, REAL_TIME_ENERGY})
        self._check_names()
        self._check_units()
        return self

    def _check_tariff(self, name: str, microgrid: Microgrid) -> None:
        for place, names, taken in (
            (("microgrids", name, "devices"), microgrid.metered.keys(), {TARIFF}),
            (("market", "charges"), self.market.charges.keys(), {TARIFF}),
            (("market", "products"), self.market.products.keys(), {*TARIFF_LINES}),
        ):
            if both := taken & names:
                raise SettingError(f"has a name that the tariff of {name} uses. Rename it.", *place, min(both))

    def _check_charges(self, columns: set[str]) -> None:
        devices = {SPREAD, *(name for microgrid in self.microgrids.values() for name in microgrid.devices)}
        for name, charge in self.market.charges.items():
            if name in devices:
                raise SettingError("has a name that a device or the market has. Rename it.", "market", "charges", name)
            if not isinstance(charge, Plugin) and (taken := {account.line for account in charge.accounts()} & columns):
                complaint = f'has the ledger line "{min(taken)}", which is a column of the summary. Rename the line.'
                raise SettingError(complaint, "market", "charges", name)

    def _check_units(self) -> None:
        for place, value in values_in(self):
            if value.unit and value.unit.quantity != (wanted := quantity_of_key(place)):
                fitting = ", ".join(unit.symbol for unit in UNITS if unit.quantity == wanted)
                fix = f"Write one of {fitting}." if fitting else "This key takes no unit: remove it."
                kind = value.unit.quantity.replace("_", " ")
                raise SettingError(f"has the unit {value.unit.symbol}, which is for {kind}. {fix}", *place, key="unit")

    def _check_limits(self) -> None:
        """Refuse a study so large that it is probably a typing error, and could take all of a machine's memory."""

        def check(number: int, limit: int, things: str, *place: str | int) -> None:
            if number > limit:
                raise SettingError(f"makes {number:,} {things}, and the limit is {limit:,}. Ask for fewer.", *place)

        check((self.end - self.start).days + 1, MAX_DAYS, "market days", "end")
        if isinstance(self.market, PoolMarket):
            check(self.market.pool.warm_up_days, MAX_WARM_UP_DAYS, "days", "market", "pool", "warm_up_days")
        operators = 0
        for name, operator in self.operators.items():
            operators += operator.count or 1
            culprit = (name, "count") if operator.count else (name,)
            check(operators, MAX_OPERATORS, "operators in all", "operators", *culprit)
            for path, scenarios in operator.strategy.scenario_settings():
                place = ("operators", name, "strategy", *path)
                check(scenarios.count or 0, MAX_SCENARIOS, "scenarios", *place, "count")
                check(scenarios.history_days, MAX_DAYS, "days", *place, "history_days")

    def _check_names(self) -> None:
        """Refuse a name that two parties share (operators, pool units, accounts), since results list them by name."""
        taken: dict[str, str] = {}
        parties: list[tuple[str, tuple[str, ...]]]
        parties = [
            (n, ("operators", key)) for key, operator in self.operators.items() for n in {key, *operator.names(key)}
        ]
        if isinstance(self.market, PoolMarket):
            taken = dict.fromkeys((ISO, LOAD), "one of the pool's accounts")
            parties += [(name, ("market", "pool", "units", name)) for name in self.market.pool.units]
        for name, place in parties:
            if name in taken:
                raise SettingError(f'has the name "{name}", and so has {taken[name]}. Rename it.', *place)
            taken[name] = ".".join(place)

    def _check_operator(self, operator: OperatorSettings, *path: str) -> None:
        if operator.microgrid not in self.microgrids:
            fix = suggest(operator.microgrid, self.microgrids)
            raise SettingError(f'is "{operator.microgrid}", but no microgrid has that name. {fix}', *path, "microgrid")
        self._check_products(operator.products, *path)
        if operator.real_time == "offers" and self.market.real_time_offers is None:
            fix = "Add market.real_time_offers, such as {lead_minutes: 75, period_minutes: 60}."
            raise SettingError(f'is "offers", but the market takes none. {fix}', *path, "real_time")
        if isinstance(self.market, PoolMarket):
            if isinstance(operator.strategy, Hindsight):
                why = "a pool's prices depend on the bids, so they cannot be known beforehand"
                raise SettingError(f"is hindsight, but {why}. Use oracle, or a price-taker market.", *path, "strategy")
            for bus in operator.bus or [None]:
                self.market.pool.check_bus(bus, *path)
        for place, value in values_in(operator.strategy, (*path, "strategy")):
            if value.series in self.market.endogenous_series:
                complaint = f'names "{value.series}", which the pool makes after the gate. Rename that series.'
                raise SettingError(complaint, *place)
        if isinstance(operator.strategy, SelfSchedule):
            keys = [f"{name}_mw" for name in (ENERGY, *self.products_of(operator))]
            if not operator.strategy.quantities:
                raise SettingError("has no quantities. Write {type: schedule, energy_mw: SERIES}.", *path, "strategy")
            for key in operator.strategy.quantities:
                if key not in keys:
                    complaint = f'has no key "{key}". Its keys here are {", ".join(keys)}.'
                    raise SettingError(complaint, *path, "strategy", key=key)

    def _check_products(self, names: Iterable[str] | None, *path: str) -> None:
        for name in names or ():
            if name not in self.market.products:
                fix = suggest(name, self.market.products)
                raise SettingError(f'names "{name}", which is not in market.products. {fix}', *path, "products")

    @property
    def _has_hindsight(self) -> bool:
        """Whether any operator has the strategy `hindsight`."""
        return any(isinstance(operator.strategy, Hindsight) for operator in self.operators.values())

    @property
    def _parts_are_loaded(self) -> bool:
        """False if it has a plug-in device or charge, and was validated without `load_study`."""
        parts = [part for microgrid in self.microgrids.values() for part in microgrid.devices.values()]
        return not any(isinstance(part, Plugin) for part in (*parts, *self.market.charges.values()))

    def products_of(self, operator: OperatorSettings) -> tuple[str, ...]:
        """Return the capacity products that an operator may sell, in the market's order."""
        if operator.strategy.is_passive:
            return ()
        return tuple(name for name in self.market.products if operator.products is None or name in operator.products)

    def series_of(self, operator: OperatorSettings) -> frozenset[str]:
        """Return the names of all the series that an operator may see."""
        microgrid = self.microgrids[operator.microgrid]
        settings = {"market": self.market.traded, "microgrid": microgrid, "bids": operator.strategy}
        return frozenset({value.series for _, value in values_in(settings) if value.series} | {*operator.extra_series})
