"""The `market` section of a study whose clearing is `pool`."""

from typing import Any, Literal, Self

from pydantic import Field, PositiveFloat, PositiveInt, PrivateAttr, field_validator, model_validator

from microbid.core.errors import SettingError, suggest
from microbid.core.settings import Settings, Share
from microbid.core.values import PowerValue, Value, series_name
from microbid.market.pool.grid import SYSTEM, Line, buses_of, check_bus, check_is_connected
from microbid.market.pool.requirements import CASCADE, RAMPS, PoolProduct
from microbid.market.pool.unit import Unit
from microbid.market.products import Product, ProductTerms
from microbid.market.rules import Market, Rules
from microbid.solver.problem import DEFAULT_GAP


class Pool(Settings):
    """The power system that a pool's ISO clears: demand, generating units, transmission lines and price limits."""

    demand: dict[str, PowerValue]
    """Inelastic demand in MW, by bus, or as one value if there are no lines. The ISO forecasts it like any other
    series."""
    units: dict[str, Unit]
    """Generating units of the pool's fleet, by name."""
    lines: dict[str, Line] = Field(default_factory=dict)
    """Transmission lines, by name, modelled by DC power flow. They must connect every bus, with no island. If left
    out, the pool is a single bus."""
    price_cap: PositiveFloat = 5000
    """Energy price cap, which is the value of lost load, in $/MWh."""
    price_floor: float | None = Field(default=None, le=0)
    """Energy price floor, at which surplus power is dumped, in $/MWh. If left out, it is −`price_cap`."""
    mip_gap: Share = DEFAULT_GAP
    """Relative MIP gap of the day-ahead unit commitment, as a fraction of its cost. Use 1% on a large fleet."""
    warm_up_days: PositiveInt = 7
    """Number of days that are cleared without operators before `start`, to give prices a history. The fleet then
    starts from its initial state."""
    correct_bias: bool = True
    """Whether the ISO corrects published forecasts for the bias in their past errors."""
    competitive_clearing: bool | None = None
    """Whether each day is cleared again with every party at its true costs, for the mark-up in the `welfare` table.
    It changes no other result, but takes a second unit commitment. If left out, it is done where a unit has `markups`,
    where an operator is a `price_maker`, or where no unit needs commitment."""

    _buses: list[str] = PrivateAttr()

    @field_validator("demand", mode="before")
    @classmethod
    def _by_bus(cls, given: Any) -> Any:
        return given if isinstance(given, dict) and not given.keys() & {"series", "by_hour"} else {SYSTEM: given}

    @field_validator("demand", "units", "lines")
    @classmethod
    def _in_order_of_name(cls, named: dict[str, Any]) -> dict[str, Any]:
        """Sort by name, so that the order in the study file cannot decide between equal optima."""
        return dict(sorted(named.items()))

    @model_validator(mode="after")
    def _is_one_system(self) -> Self:
        if not self.units:
            raise SettingError("is empty. Add one, such as gas: {max_mw: 100, cost: 40}.", "units")
        named = sorted({*self.demand, *(unit.bus for unit in self.units.values() if unit.bus)} - {SYSTEM})
        self._buses = buses_of(self.lines) or named[:1] or [SYSTEM]
        if self.lines:
            check_is_connected(self.lines)
            if SYSTEM in self.demand.keys() - {*self.buses}:
                complaint = f"must be given by bus, such as {{{self.buses[0]}: 10}}, in a pool with lines."
                raise SettingError(complaint, "demand")
        for bus in sorted(self.demand.keys() - {SYSTEM}):
            self.check_bus(bus, "demand", bus)
        for name, unit in self.units.items():
            self.check_bus(unit.bus, "units", name)
        return self

    @property
    def buses(self) -> list[str]:
        return self._buses

    @property
    def floor(self) -> float:
        return -self.price_cap if self.price_floor is None else self.price_floor

    def check_bus(self, bus: str | None, *place: str) -> None:
        check_bus(bus, self.buses, bool(self.lines), place)

    def position(self, bus: str | None) -> int:
        """Return the index of a bus in `buses`."""
        return self.buses.index(str(bus)) if self.lines else 0


class EndogenousMarket(Market):
    """A pool as an operator sees it: prices and deployment are series, which the ISO publishes as it clears."""

    prices_respond = True


class PoolMarket(Rules):
    """A two-settlement pool, whose ISO co-optimises energy and capacity products and sets the prices."""

    clearing: Literal["pool"] = "pool"
    """Clearing method. In a `pool`, the ISO sets locational marginal prices (LMPs) by unit commitment and economic
    dispatch, and the operators' bids move them."""
    products: dict[str, PoolProduct] = Field(default_factory=dict)
    """Capacity products (ancillary services) that the ISO procures, by name. If left out, only energy is traded."""
    pool: Pool
    """Power system that the ISO clears: its demand, generating units and transmission lines."""

    @model_validator(mode="before")
    @classmethod
    def _has_no_prices(cls, given: Any) -> Any:
        for key in ("day_ahead_price", "real_time_price"):
            if isinstance(given, dict) and key in given:
                raise SettingError("is given, but a pool makes its own prices. Remove it.", key)
        return given

    @model_validator(mode="after")
    def _products_have_requirements(self) -> Self:
        for name, product in self.products.items():
            if product.is_derived and name not in RAMPS:
                raise SettingError('needs the key "requirement_mw" or "demand_curve". Add one.', "products", name)
        for key, unit in self.pool.units.items():
            for name in unit.offers.keys() - self.products.keys():
                complaint = f'names "{name}", which is not in market.products. {suggest(name, self.products)}'
                raise SettingError(complaint, "pool", "units", key, "offers", key=name)
        return self

    @property
    def traded(self) -> Market:
        """The market as an operator sees it, with a series for each price and deployment fraction."""
        products = {}
        for name, product in self.products.items():
            made = {key: Value(series=series_name(f"{name}_{key}")) for key in ("price", "deployment")}
            products[name] = Product(**{key: getattr(product, key) for key in ProductTerms.model_fields} | made)
        return EndogenousMarket(**{key: getattr(self, key) for key in Rules.model_fields}, products=products)

    @property
    def endogenous_series(self) -> set[str]:
        """The series that the clearing produces, and that no data file gives."""
        market = self.traded
        values = [market.day_ahead_price, market.real_time_price]
        values += [value for product in market.products.values() for value in (product.price, product.deployment)]
        return {str(value.series) for value in values}

    def shortage_price(self, product: str) -> float:
        """Return the value of a product's first MW, in $ per MW per hour.

        Unless it has a demand curve, a reserve is worth at least as much as any for which it can substitute.
        """
        terms = self.products[product]
        if terms.demand_curve:
            return max(step.price for step in terms.demand_curve)
        own = self.pool.price_cap / 5 if terms.shortage_price is None else terms.shortage_price
        return max([own, *map(self.shortage_price, self.lesser_reserves(product))])

    def lesser_reserves(self, product: str) -> list[str]:
        """Return the market's lower-quality reserves, for which this product can substitute."""
        lesser = CASCADE[CASCADE.index(product) + 1 :] if product in CASCADE else ()
        return [name for name in lesser if name in self.products]
