"""The settings of one entry in a study's `operators`."""

from collections.abc import Hashable
from typing import Annotated, Any, Self, get_args

from pydantic import (
    AfterValidator,
    Field,
    PositiveInt,
    SerializationInfo,
    ValidationInfo,
    field_serializer,
    field_validator,
    model_serializer,
    model_validator,
)

from microbid.agents.operator import RealTime
from microbid.agents.strategies import AnyStrategy
from microbid.agents.strategies.hindsight import Hindsight
from microbid.agents.strategies.oracle import Oracle
from microbid.core.errors import SettingError, suggest
from microbid.core.plugin import Plugin, as_plugin
from microbid.core.settings import Settings, Share
from microbid.core.values import series_name
from microbid.scenarios.forecasting.forecaster import DEFAULT_METHOD, METHOD_NAMES


class Variety(Settings):
    """How the members of a population differ from one another."""

    size: Annotated[Share, Field(lt=1)] = 0.3
    """Maximum difference between a member's size and its microgrid's, up or down, as a fraction of the microgrid's
    size.
    """
    weather: Share = 0.1
    """Spread of each member's load, wind and sun about the data: the standard deviation of the logarithm of a random
    factor whose mean is 1. At 0, all members have the same weather.
    """


class OperatorSettings(Settings):
    """A market participant that bids and operates one microgrid, or a population of such participants."""

    microgrid: str
    """Name of the microgrid that the operator runs, from `microgrids`. Each operator gets its own copy."""
    strategy: AnyStrategy
    """Bidding strategy: a name, `{type: NAME, ...}` with that strategy's keys, or a plug-in's `MODULE:CLASS`."""
    products: tuple[str, ...] | None = None
    """Capacity products (ancillary services) that the operator may sell, from `market.products`. Without it, the
    operator may sell them all.
    """
    forecaster: str | Plugin = DEFAULT_METHOD
    """Forecasting method for series that have no published forecast: a built-in method's name, or a plug-in's
    `MODULE:CLASS`. `ensemble` is the most accurate and the slowest, and improves on published forecasts too.
    """
    correct_bias: bool = True
    """Whether the operator corrects published forecasts for bias, the persistent part of their past errors."""
    extra_series: tuple[Annotated[str, AfterValidator(series_name)], ...] = ()
    """Names of further series that the operator's forecaster and plug-ins may see at gate closure. Without it, they see
    only the series that the market, the microgrid and the strategy name. A published forecast needs no actual values:
    for a column `load_forecast`, write `load` or `load_forecast`.
    """
    real_time: RealTime | Plugin = "day_ahead"
    """Real-time controller. `day_ahead` re-optimises against the day-ahead price, and deviates where that pays.
    `persistence` adds to that price the last settled gap to the real-time price, which halves every hour. `follow`
    keeps to its instruction. `offers` sends real-time offer curves, and needs `market.real_time_offers`.
    A plug-in is written `MODULE:CLASS`. An operator with the strategy `hindsight` has no controller to choose.
    """
    bus: tuple[str, ...] | None = None
    """Bus at which the microgrid connects to a pool, needed only if the pool has lines. A population may give a list,
    and its members are assigned to those buses in turn.
    """
    count: PositiveInt | None = None
    """Number of members, which makes the operator a population named `NAME_1`, `NAME_2` and so on. Without it, there is
    one operator.
    """
    variety: Variety = Variety()
    """Variation in size and weather among a population's members. It needs `count`. Without it, the defaults of its
    keys apply.
    """

    @field_validator("bus", mode="before")
    @classmethod
    def _list_of_buses(cls, given: Any) -> Any:
        return (given or None) if given is None or isinstance(given, list | tuple) else [given]

    @model_validator(mode="after")
    def _is_one_or_many(self) -> Self:
        for key, is_set in (("bus", len(self.bus or ()) > 1), ("variety", self.variety != Variety())):
            if is_set and self.count is None:
                raise SettingError('is meant for several operators. Add "count", or remove it.', key)
        return self

    @property
    def comparison_key(self) -> Hashable:
        """A key that is equal for operators that differ only in how they trade, and so can be compared."""
        return self.microgrid, self.bus, self.count, self.variety

    def names(self, key: str) -> list[str]:
        """Return the names of the operators that these settings stand for, given their `key` in `operators`."""
        return [key] if self.count is None else [f"{key}_{number}" for number in range(1, self.count + 1)]

    @field_validator("forecaster", "real_time", mode="plain")
    @classmethod
    def _method_or_plugin(cls, given: Any, how: ValidationInfo) -> str | Plugin:
        known = METHOD_NAMES if how.field_name == "forecaster" else get_args(RealTime)
        if (keys := as_plugin(given, known)) is not None:
            return Plugin(**keys)
        name = given["type"] if isinstance(given, dict) and given.keys() == {"type"} else given
        if not isinstance(name, str) or name not in known:
            raise SettingError(f'is "{name}". {suggest(str(name), known)} A plug-in is written MODULE:CLASS.')
        return name

    @field_serializer("forecaster", "real_time")
    def _write_method(self, method: str | Plugin, how: SerializationInfo) -> Any:
        return method if isinstance(method, str) else method.model_dump(mode=how.mode)

    @model_validator(mode="after")
    def _oracle_does_not_trade(self) -> Self:
        if isinstance(self.strategy, Oracle) and self.real_time not in ("day_ahead", "follow"):
            own = self.real_time if isinstance(self.real_time, str) else "a plug-in"
            complaint = f"cannot be {own} for an oracle, which delivers what it bids. Remove it."
            raise SettingError(complaint, "real_time")
        return self

    @model_validator(mode="after")
    def _hindsight_has_no_controller(self) -> Self:
        if isinstance(self.strategy, Hindsight) and "real_time" in self.model_fields_set:
            raise SettingError("has no meaning for hindsight, which plans real time itself. Remove it.", "real_time")
        return self

    @model_serializer(mode="wrap")
    def _write_no_controller_for_hindsight(self, write: Any) -> Any:
        has_none = isinstance(self.strategy, Hindsight)
        return {key: value for key, value in write(self).items() if not (has_none and key == "real_time")}
