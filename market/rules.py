"""The `market` section of a study: the rules common to all markets, and the price-taker market."""

import datetime as dt
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, WrapSerializer, field_validator, model_validator

from microbid.core.errors import SettingError
from microbid.core.parts import read_part, write_part
from microbid.core.settings import Date, Settings, Share, values_in
from microbid.core.time_series import TimeSeries
from microbid.core.values import ONE, ZERO, Value, read_number
from microbid.market.charge import SPREAD, Charge, Spread
from microbid.market.gates import EarlyGate, GateClosure
from microbid.market.imbalance import Imbalance
from microbid.market.prices import Prices
from microbid.market.products import Product, with_standard_defaults
from microbid.market.real_time_offers import RealTimeOffers
from microbid.scenarios.information.information_set import EnergyPrices

RulesName = Literal["ercot", "caiso", "pjm", "nyiso", "germany", "great_britain"]


def _no_built_in(given: Any) -> Any:
    raise SettingError("must be a plug-in. Write {type: MODULE:CLASS}, with that class's keys.")


_PluginCharge = Annotated[
    Charge,
    PlainValidator(lambda given, how: read_part(Charge, given, _no_built_in, how)),
    WrapSerializer(write_part),
]


class Rules(Settings):
    """The two-settlement rules that a price-taker market and a pool have in common."""

    rules: RulesName | None = None
    """Market whose rules fill in the keys that the study leaves out: the gate closure, the period, real-time offers,
    the imbalance rule and the terms of the study's products. `microbid check` lists what they set."""
    rules_date: Date | None = None
    """Date whose `rules` apply to the whole run. If left out, those of the study's own dates apply, and a study that
    straddles a change of rules is refused."""
    gate_closure: GateClosure = dt.time(10)
    """Gate closure of the day-ahead market: the local time by which the next day's bids are due, as HH:MM."""
    period_minutes: Annotated[Literal[60, 30, 15], BeforeValidator(read_number)] = 60
    """Length of a day-ahead market period, in minutes. Bids, awards, forecasts and scenarios have one value for each
    period."""
    tick_mw: Annotated[float, Field(ge=0.0001)] = 0.1
    """Quantity tick of the day-ahead market, in MW. `microbid bid --desk` rounds to it, and a run does not."""
    day_ahead_spread: Share = 0.0
    """Transaction cost on every MWh awarded day-ahead, whether sold or bought, as a fraction of the day-ahead
    price's absolute value."""
    imbalance: Imbalance = Imbalance()
    """Imbalance settlement rule, given as a preset's name or in full. If left out, deviations settle at the
    real-time price with no penalty."""
    real_time_offers: RealTimeOffers | None = None
    """Rule for real-time energy offers, which operators with `real_time: offers` send. If left out, the real-time
    market takes none, and every base point is the day-ahead award."""
    charges: dict[str, _PluginCharge] = Field(default_factory=dict)
    """Settlement rules of your own, by name. Every operator pays them, and optimises against them. If left out, there
    are none."""

    @model_validator(mode="after")
    def _date_has_rules(self) -> Self:
        if self.rules_date and not self.rules:
            raise SettingError("is given, but the market names no rules. Add rules, or remove it.", "rules_date")
        return self

    @field_validator("products", mode="before", check_fields=False)
    @classmethod
    def _know_standard_products(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        return {name: with_standard_defaults(str(name), product) for name, product in given.items()}


class Market(Rules):
    """A two-settlement, price-taker market that replays historical prices."""

    clearing: Literal["replay"] = "replay"
    """Clearing method. `replay` is a price-taker market: prices come from the data, and bids do not move them."""
    day_ahead_price: Value = Value(series="da_energy")
    """Day-ahead energy price, in $/MWh."""
    real_time_price: Value = Value(series="rt_energy")
    """Real-time energy price, in $/MWh."""
    products: dict[str, Product] = Field(default_factory=dict)
    """Capacity products (ancillary services) that operators may sell, by name. If left out, only energy is traded."""

    prices_respond: ClassVar[bool] = False
    """Whether bids move the prices."""

    @model_validator(mode="after")
    def _gates_are_in_order(self) -> Self:
        """An early product's price is published at its gate, so it must not give away a price that is set later."""
        gates = {name: product.gate_closure or self.gate_closure for name, product in self.products.items()}
        for name, gate in gates.items():
            if gate > self.gate_closure:
                complaint = f"is {gate:%H:%M}, after market.gate_closure ({self.gate_closure:%H:%M})."
                raise SettingError(f"{complaint} Make it earlier, or remove it.", "products", name, "gate_closure")
        for name, gate in gates.items():
            later = {other: self.products[other].price for other in gates if gates[other] > gate}
            series = self.products[name].price.series if gate < self.gate_closure else None
            for other, price in (later | {"energy": self.day_ahead_price, "real time": self.real_time_price}).items():
                if series and price.series == series:
                    complaint = f'names "{series}", which also prices {other}, and is not known at {gate:%H:%M}.'
                    fix = "Give the product a series of its own, or remove its gate_closure."
                    raise SettingError(f"{complaint} {fix}", "products", name, "price")
        return self

    @property
    def all_charges(self) -> dict[str, Charge]:
        """The study's `charges`, and those that the market's own keys stand for."""
        if not self.day_ahead_spread:
            return self.charges
        return {**self.charges, SPREAD: Spread.of(self.day_ahead_spread, self.day_ahead_price)}

    def without_energy(self) -> "Market":
        """The market for a site whose utility buys its energy. Its energy bid is only a baseline for calls."""
        free = dict.fromkeys(("day_ahead_price", "real_time_price"), ZERO)
        return self.model_copy(
            update=free | {"day_ahead_spread": 0.0, "imbalance": Imbalance(), "real_time_offers": None}
        )

    @property
    def early_gates(self) -> list[EarlyGate]:
        """The products' gate closures that come before energy's, in order."""
        gates = {name: product.gate_closure for name, product in self.products.items() if product.gate_closure}
        times = sorted({*gates.values()} - {self.gate_closure})
        return [EarlyGate(time, tuple(name for name in gates if gates[name] == time)) for time in times]

    @property
    def traded(self) -> "Market":
        """The market as an operator sees it, with every price as a value or a series."""
        return self

    @property
    def endogenous_series(self) -> set[str]:
        """The series that the clearing produces, and that no data file gives. A price-taker market has none."""
        return set()

    @property
    def energy_prices(self) -> EnergyPrices:
        return EnergyPrices(self.day_ahead_price, self.real_time_price)

    @property
    def day_ahead_series(self) -> set[str]:
        """The series that the day-ahead market publishes when it clears."""
        prices = [self.day_ahead_price, *(product.price for product in self.products.values())]
        return {price.series for price in prices if price.series} - {self.energy_prices.real_time_series}

    @property
    def price_series(self) -> set[str]:
        """The series of every energy, capacity and mileage price."""
        mileage = [product.mileage.price for product in self.products.values() if product.mileage]
        others = {price.series for price in (self.real_time_price, *mileage) if price.series}
        return self.day_ahead_series | others | self.late_series

    @property
    def late_series(self) -> set[str]:
        """The products' and the imbalance's own real-time prices. Nobody knows one until its interval is over."""
        prices = [*(product.real_time_price for product in self.products.values()), *self.imbalance.own_prices.values()]
        series = {price.series for price in prices if price and price.series}
        return series - self.day_ahead_series - {self.real_time_price.series}

    @property
    def values(self) -> list[Value]:
        """The values that a `TimeSeries` must hold for `prices` to read it."""
        blocks = [product.clearing_price for product in self.products.values() if product.block_hours]
        return [self._day_peak_price, *(value for _, value in values_in(self)), *blocks]

    @property
    def _day_peak_price(self) -> Value:
        return replace(self.day_ahead_price, at_daily_peak=True)

    def prices(self, profiles: TimeSeries) -> Prices:
        products = self.products.items()
        return Prices(
            day_ahead=profiles[self.day_ahead_price],
            real_time=profiles[self.real_time_price],
            day_peak=profiles[self._day_peak_price],
            capacity={name: profiles[product.clearing_price] for name, product in products},
            mileage={name: product.mileage.rate(profiles) for name, product in products if product.mileage},
            deployment={name: product.deployed_share(profiles) for name, product in products},
            score={name: profiles[p.score].clip(0, 1) for name, p in products if p.score != ONE},
            real_time_capacity={name: profiles[p.real_time_price] for name, p in products if p.real_time_price},
            imbalance={side: profiles[price] for side, price in self.imbalance.own_prices.items()},
        )
