"""The schema of a study: its days, data, market, microgrids and operators."""

import os
from collections.abc import Callable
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
from microbid.assets.microgrid import Microgrid
from microbid.core.currency import USD, Currency
from microbid.core.errors import SettingError, suggest
from microbid.core.plugin import Plugin
from microbid.core.settings import Date, Settings, values_in
from microbid.core.values import read_number
from microbid.market.pool.settings import PoolMarket
from microbid.market.rules import Market
from microbid.sim.study.consistency import check_consistency
from microbid.sim.study.data_file import DataFile, Zone
from microbid.sim.study.operators import OperatorSettings
from microbid.sim.study.origin import Origin
from microbid.sim.study.rulebook import SECTIONS, Applied, with_rules
from microbid.solver.settings import DEFAULT_SOLVER, SolverSettings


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
        check_consistency(self)
        return self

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
