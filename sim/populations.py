"""Populations: an operator with a `count` stands for that many members, each with its own size, bus and weather."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from microbid.agents.strategies.self_schedule import SelfSchedule
from microbid.assets.microgrid import LIMIT_PLACES
from microbid.core.seeds import seed_of
from microbid.core.settings import scaled, values_in
from microbid.market.pool.grid import SYSTEM
from microbid.market.pool.settings import PoolMarket
from microbid.scenarios.generation.local_weather import localised
from microbid.scenarios.information.record import SeriesRecord
from microbid.scenarios.information.world import World
from microbid.sim.study.operators import OperatorSettings
from microbid.sim.study.schema import Study

_SIZE_STEPS = np.array([0.25, 0.5, 0.75, 1.0])
"""Fractions of `variety.size`. There are only a few, since members of one size share their compiled models."""


class Member(OperatorSettings):
    """The settings of one operator in a run: a member of a population, or an operator that stands alone."""

    population: str | None = None
    """The population's key in the study's `operators`, or None for an operator that stands alone."""
    number: int = 0
    size: float = 1.0
    """The factor by which the member's microgrid is scaled."""
    node: str = SYSTEM
    """The pricing node at which the member is settled."""

    @property
    def comparison_key(self) -> Hashable:
        return self.microgrid, self.node, self.number, self.size, self.variety

    @property
    def weather_spread(self) -> float:
        """The spread of the member's local weather about the data. At 0, it sees the data as they are."""
        return self.variety.weather if self.population else 0.0


def members_of(study: Study) -> dict[str, Member]:
    """Return every operator of the run by name, with populations expanded into their members.

    A member's random draws depend on its microgrid and its number, and not on its population. Populations on one
    microgrid are therefore paired member by member, and their strategies can be compared.
    """
    members = {}
    for key, operator in study.operators.items():
        for position, name in enumerate(operator.names(key)):
            member = Member.model_construct(**dict(operator), node=_node(study, operator, position))
            if operator.count is not None:
                member = member.model_copy(update={"population": key, "number": position + 1})
                size = _size(study, member, operator.count)
                if isinstance(strategy := member.strategy, SelfSchedule):
                    strategy = scaled(strategy, size)
                member = member.model_copy(update={"size": size, "strategy": strategy})
            members[name] = member
    return members


def _size(study: Study, member: Member, count: int) -> float:
    """Return the factor by which a member's microgrid is scaled.

    Members come in pairs that lie symmetrically about 1, and an odd one out is 1, so that a sweep of the count does not
    also vary the mean size.
    """
    if member.number == count and count % 2:
        return 1.0
    step = float(_rng(study, member.microgrid, (member.number + 1) // 2).choice(_SIZE_STEPS))
    return 1 + member.variety.size * (-step if member.number % 2 else step)


def _node(study: Study, operator: OperatorSettings, position: int) -> str:
    """Return the pricing node of the member at `position`. Members are assigned to the buses in turn."""
    if not isinstance(study.market, PoolMarket):
        return SYSTEM
    buses = operator.bus or study.market.pool.buses
    return buses[position % len(buses)]


def worlds_of(study: Study, members: Mapping[str, Member], world: World) -> dict[str, World]:
    """Return each member's world: the study's data, with its local weather and, in a pool, its bus's prices."""
    market, shared, worlds = study.market.traded, dict[str, World](), {}
    for name, member in members.items():
        own = world
        if isinstance(study.market, PoolMarket):
            if (bus := member.node) not in shared:
                records = dict(world.records)
                for series in study.market.endogenous_series:
                    is_day_ahead, is_price = series in market.day_ahead_series, series in market.price_series
                    records[series] = SeriesRecord.blank(world.calendar, is_day_ahead, is_price)
                shared[bus] = replace(
                    world, records=records, energy_prices=market.energy_prices, day_ahead_series=market.day_ahead_series
                )
            own = shared[bus]
        if member.weather_spread:
            inside = values_in(study.microgrids[member.microgrid])
            weather = {
                value.series for place, value in inside if value.series and value.is_local and place not in LIMIT_PLACES
            }
            rng_of = partial(_rng, study, member.microgrid, member.number)
            local = {
                series: localised(own.records[series], own.calendar, member.weather_spread, rng_of(series))
                for series in weather - market.price_series
            }
            own = replace(own, records={**own.records, **local})
        worlds[name] = own
    return worlds


def _rng(study: Study, *names: object) -> np.random.Generator:
    """Return a random generator that depends only on the study's seed and on `names`."""
    return np.random.default_rng([study.seed, seed_of(repr(names))])
