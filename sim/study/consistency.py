"""Check that the sections of a study fit together, and that it is within the limits on size."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from microbid.agents.strategies.hindsight import Hindsight
from microbid.agents.strategies.self_schedule import SelfSchedule
from microbid.assets.devices.device import Account
from microbid.assets.microgrid import Microgrid, is_bus_load
from microbid.core.errors import SettingError, suggest
from microbid.core.plugin import Plugin
from microbid.core.settings import values_in
from microbid.core.units import UNITS, quantity_of_key
from microbid.market.charge import SPREAD
from microbid.market.ledger import ISO, REAL_TIME_ENERGY, all_lines
from microbid.market.pool.accounts import LOAD
from microbid.market.pool.settings import PoolMarket
from microbid.market.products import ENERGY
from microbid.market.tariff.bill import TARIFF_LINES
from microbid.market.tariff.charge import TARIFF
from microbid.scenarios.generation.scenario_set import MAX_SCENARIOS
from microbid.sim.results.tables import DUMP_LOAD, LOSSES, SPILL, VENTED, summary_columns
from microbid.sim.study.operators import OperatorSettings

if TYPE_CHECKING:
    from microbid.sim.study.schema import Study

MAX_DAYS = 10_000
MAX_OPERATORS = 10_000
MAX_WARM_UP_DAYS = 366


def check_consistency(study: "Study") -> None:
    """Raise a `SettingError` for the first setting that does not fit the others."""
    if study.end < study.start:
        complaint = f"is {study.end}, before the start ({study.start}). Set it to the last day to be run."
        raise SettingError(complaint, "end")
    _check_limits(study)
    if not study.operators:
        raise SettingError("is empty. Add one, such as a: {microgrid: NAME, strategy: deterministic}.", "operators")
    _check_offer_period(study)
    summary = {*summary_columns(study._has_hindsight)}
    columns = {*all_lines([]), *summary, "make_whole", "to_load"}
    reserved = columns | {REAL_TIME_ENERGY} if study.market.real_time_offers else columns
    if taken := study.market.products.keys() & reserved:
        raise SettingError("has the name of a column in the results. Rename it.", "market", "products", min(taken))
    for name, microgrid in study.microgrids.items():
        _check_devices(study, name, microgrid, summary)
        if microgrid.tariff:
            _check_tariff(study, name, microgrid)
    for name, operator in study.operators.items():
        _check_operator(study, operator, "operators", name)
    _check_charges(study, {*columns, *study.market.products, REAL_TIME_ENERGY})
    _check_names(study)
    _check_units(study)


def _check_offer_period(study: "Study") -> None:
    if (offers := study.market.real_time_offers) and offers.period_minutes < study.step_minutes:
        complaint = f"is {offers.period_minutes}, less than step_minutes ({study.step_minutes})."
        raise SettingError(f"{complaint} Raise it, or lower that.", "market", "real_time_offers", "period_minutes")


def _check_devices(study: "Study", name: str, microgrid: Microgrid, columns: set[str]) -> None:
    for key, device in microgrid.devices.items():
        place = ("microgrids", name, "devices", key)
        if key in (SPILL, LOSSES, DUMP_LOAD, VENTED) or is_bus_load(key):
            raise SettingError("has a name that the results use. Rename it.", *place)
        _check_products(study, None if isinstance(device, Plugin) else device.products, *place)
    for key, modelled in microgrid.modelled_devices(study.market.traded.day_ahead_price, None).items():
        _check_lines(modelled.accounts(), columns, "microgrids", name, "devices", key)


def _check_lines(accounts: Iterable[Account], columns: set[str], *place: str) -> None:
    if taken := {account.line for account in accounts} & columns:
        complaint = f'has the ledger line "{min(taken)}", which is a column of the summary. Rename the line.'
        raise SettingError(complaint, *place)


def _check_tariff(study: "Study", name: str, microgrid: Microgrid) -> None:
    for place, names, taken in (
        (("microgrids", name, "devices"), microgrid.metered.keys(), {TARIFF}),
        (("market", "charges"), study.market.charges.keys(), {TARIFF}),
        (("market", "products"), study.market.products.keys(), {*TARIFF_LINES}),
    ):
        if both := taken & names:
            raise SettingError(f"has a name that the tariff of {name} uses. Rename it.", *place, min(both))


def _check_charges(study: "Study", columns: set[str]) -> None:
    devices = {SPREAD, *(name for microgrid in study.microgrids.values() for name in microgrid.devices)}
    for name, charge in study.market.charges.items():
        if name in devices:
            raise SettingError("has a name that a device or the market has. Rename it.", "market", "charges", name)
        if not isinstance(charge, Plugin):
            _check_lines(charge.accounts(), columns, "market", "charges", name)


def _check_units(study: "Study") -> None:
    for place, value in values_in(study):
        if value.unit and value.unit.quantity != (wanted := quantity_of_key(place)):
            fitting = ", ".join(unit.symbol for unit in UNITS if unit.quantity == wanted)
            fix = f"Write one of {fitting}." if fitting else "This key takes no unit: remove it."
            kind = value.unit.quantity.replace("_", " ")
            raise SettingError(f"has the unit {value.unit.symbol}, which is for {kind}. {fix}", *place, key="unit")


def _check_limits(study: "Study") -> None:
    """Refuse a study so large that it is probably a typing error, and could take all of a machine's memory."""

    def check(number: int, limit: int, things: str, *place: str | int) -> None:
        if number > limit:
            raise SettingError(f"makes {number:,} {things}, and the limit is {limit:,}. Ask for fewer.", *place)

    check((study.end - study.start).days + 1, MAX_DAYS, "market days", "end")
    if isinstance(study.market, PoolMarket):
        check(study.market.pool.warm_up_days, MAX_WARM_UP_DAYS, "days", "market", "pool", "warm_up_days")
    operators = 0
    for name, operator in study.operators.items():
        operators += operator.count or 1
        culprit = (name, "count") if operator.count else (name,)
        check(operators, MAX_OPERATORS, "operators in all", "operators", *culprit)
        for path, scenarios in operator.strategy.scenario_settings():
            place = ("operators", name, "strategy", *path)
            check(scenarios.count or 0, MAX_SCENARIOS, "scenarios", *place, "count")
            check(scenarios.history_days, MAX_DAYS, "days", *place, "history_days")


def _check_names(study: "Study") -> None:
    """Refuse a name that two parties share (operators, pool units, accounts), since results list them by name."""
    taken: dict[str, str] = {}
    parties: list[tuple[str, tuple[str, ...]]]
    parties = [
        (n, ("operators", key)) for key, operator in study.operators.items() for n in {key, *operator.names(key)}
    ]
    if isinstance(study.market, PoolMarket):
        taken = dict.fromkeys((ISO, LOAD), "one of the pool's accounts")
        parties += [(name, ("market", "pool", "units", name)) for name in study.market.pool.units]
    for name, place in parties:
        if name in taken:
            raise SettingError(f'has the name "{name}", and so has {taken[name]}. Rename it.', *place)
        taken[name] = ".".join(place)


def _check_operator(study: "Study", operator: OperatorSettings, *path: str) -> None:
    if operator.microgrid not in study.microgrids:
        fix = suggest(operator.microgrid, study.microgrids)
        raise SettingError(f'is "{operator.microgrid}", but no microgrid has that name. {fix}', *path, "microgrid")
    _check_products(study, operator.products, *path)
    if operator.real_time == "offers" and study.market.real_time_offers is None:
        fix = "Add market.real_time_offers, such as {lead_minutes: 75, period_minutes: 60}."
        raise SettingError(f'is "offers", but the market takes none. {fix}', *path, "real_time")
    if isinstance(study.market, PoolMarket):
        if isinstance(operator.strategy, Hindsight):
            why = "a pool's prices depend on the bids, so they cannot be known beforehand"
            raise SettingError(f"is hindsight, but {why}. Use oracle, or a price-taker market.", *path, "strategy")
        for bus in operator.bus or [None]:
            study.market.pool.check_bus(bus, *path)
    for place, value in values_in(operator.strategy, (*path, "strategy")):
        if value.series in study.market.endogenous_series:
            complaint = f'names "{value.series}", which the pool makes after the gate. Rename that series.'
            raise SettingError(complaint, *place)
    if isinstance(operator.strategy, SelfSchedule):
        keys = [f"{name}_mw" for name in (ENERGY, *study.products_of(operator))]
        if not operator.strategy.quantities:
            raise SettingError("has no quantities. Write {type: schedule, energy_mw: SERIES}.", *path, "strategy")
        for key in operator.strategy.quantities:
            if key not in keys:
                complaint = f'has no key "{key}". Its keys here are {", ".join(keys)}.'
                raise SettingError(complaint, *path, "strategy", key=key)


def _check_products(study: "Study", names: Iterable[str] | None, *path: str) -> None:
    for name in names or ():
        if name not in study.market.products:
            fix = suggest(name, study.market.products)
            raise SettingError(f'names "{name}", which is not in market.products. {fix}', *path, "products")
