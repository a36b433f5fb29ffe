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
    demand: dict[str, PowerValue]
    """MW by bus, or one value if there are no lines. It is forecast like any series."""
    units: dict[str, Unit]
    """The fleet, by name."""
    lines: dict[str, Line] = Field(default_factory=dict)
    """The grid. An island or an unknown bus is refused."""
    price_cap: PositiveFloat = 5000
    """What unserved demand is worth."""
    price_floor: float | None = Field(default=None, le=0)
    """What dumped power is paid. Without it, −`price_cap`."""
    mip_gap: Share = DEFAULT_GAP
    """How much more than the best a commitment may cost. Use 1% on a large fleet."""
    warm_up_days: PositiveInt = 7
    """Days that are cleared without operators before `start`, to give prices a history. The fleet then starts from its
    initial state."""
    correct_bias: bool = True
    """Whether the ISO corrects published forecasts."""

    _buses: list[str] = PrivateAttr()

    @field_validator("demand", mode="before")
    @classmethod
    def _by_bus(cls, given: Any) -> Any:
        return given if isinstance(given, dict) and not given.keys() & {"series", "by_hour"} else {SYSTEM: given}

    @field_validator("demand", "units", "lines")
    @classmethod
    def _in_order_of_name(cls, named: dict[str, Any]) -> dict[str, Any]:
        """So that the order in the file cannot decide between equal optima."""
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
                raise SettingError(
                    f"must be given by bus, such as {{{self.buses[0]}: 10}}, in a pool with lines.", "demand"
                )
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
        return self.buses.index(str(bus)) if self.lines else 0


class EndogenousMarket(Market):
    """A pool as an operator meets it: prices and deployment are series, which the ISO publishes as it clears."""

    prices_respond = True


class PoolMarket(Rules):
    clearing: Literal["pool"] = "pool"
    """An ISO makes the prices, and operators move them."""
    products: dict[str, PoolProduct] = Field(default_factory=dict)
    """What the ISO buys beside energy."""
    pool: Pool
    """The system that the ISO clears."""

    @model_validator(mode="before")
    @classmethod
    def _has_no_prices(cls, given: Any) -> Any:
        for key in ("day_ahead_price", "real_time_price"):
            if isinstance(given, dict) and key in given:
                raise SettingError("is given, but a pool makes its own prices. Remove it.", key)
        return given

    @model_validator(mode="after")
    def _products_are_wanted(self) -> Self:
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
        products = {}
        for name, product in self.products.items():
            made = {key: Value(series=series_name(f"{name}_{key}")) for key in ("price", "deployment")}
            products[name] = Product(**{key: getattr(product, key) for key in ProductTerms.model_fields} | made)
        return EndogenousMarket(**{key: getattr(self, key) for key in Rules.model_fields}, products=products)

    @property
    def made_series(self) -> set[str]:
        market = self.traded
        values = [market.day_ahead_price, market.real_time_price]
        values += [value for product in market.products.values() for value in (product.price, product.deployment)]
        return {str(value.series) for value in values}

    def shortage_price(self, product: str) -> float:
        """What its first MW is worth. A reserve is worth no less than one for which it can stand in."""
        terms = self.products[product]
        if terms.demand_curve:
            return max(step.price for step in terms.demand_curve)
        own = self.pool.price_cap / 5 if terms.shortage_price is None else terms.shortage_price
        return max([own, *map(self.shortage_price, self.lesser_reserves(product))])

    def lesser_reserves(self, product: str) -> list[str]:
        lesser = CASCADE[CASCADE.index(product) + 1 :] if product in CASCADE else ()
        return [name for name in lesser if name in self.products]
