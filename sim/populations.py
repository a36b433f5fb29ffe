"""An operator with a `count` stands for that many members, each with its own size, bus and weather."""

import hashlib
from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from microbid.agents.strategies.self_schedule import SelfSchedule
from microbid.core.settings import scaled, values_in
from microbid.market.pool.grid import SYSTEM
from microbid.market.pool.settings import PoolMarket
from microbid.scenarios.generation.local_weather import localised
from microbid.scenarios.information.record import SeriesRecord
from microbid.scenarios.information.world import World
from microbid.sim.study.schema import OperatorSettings, Study

_LIMITS = ("tie_mw",), ("held_back_mw",)
_SIZE_STEPS = np.array([0.25, 0.5, 0.75, 1.0])
"""Members of one size share their compiled models, so there are only a few sizes."""


class Member(OperatorSettings):
    """One operator of a run."""

    population: str | None = None
    number: int = 0
    size: float = 1.0
    node: str = SYSTEM
    """Whose prices it gets."""

    @property
    def likeness(self) -> Hashable:
        return self.microgrid, self.node, self.number, self.size, self.variety

    @property
    def own_weather(self) -> float:
        return self.variety.weather if self.population else 0.0


def members_of(study: Study) -> dict[str, Member]:
    """On one microgrid, members of the same number are twins, so strategies compare."""
    members = {}
    for key, operator in study.operators.items():
        for position, name in enumerate(operator.names(key)):
            member = Member.model_construct(**dict(operator), node=_node(study, operator, position))
            if operator.count is not None:
                member = member.model_copy(update={"population": key, "number": position + 1})
                size = _size(study, member, operator.count)
                strategy = (
                    scaled(member.strategy, size) if isinstance(member.strategy, SelfSchedule) else member.strategy
                )
                member = member.model_copy(update={"size": size, "strategy": strategy})
            members[name] = member
    return members


def _size(study: Study, member: Member, count: int) -> float:
    """Pairs lie either side of 1, and an odd one out is 1. So a sweep of the count does not also vary the mean size."""
    if member.number == count and count % 2:
        return 1.0
    step = float(_rng(study, member.microgrid, (member.number + 1) // 2).choice(_SIZE_STEPS))
    return 1 + member.variety.size * (-step if member.number % 2 else step)


def _node(study: Study, operator: OperatorSettings, position: int) -> str:
    if not isinstance(study.market, PoolMarket):
        return SYSTEM
    buses = operator.bus or study.market.pool.buses
    return buses[position % len(buses)]


def worlds_of(study: Study, members: Mapping[str, Member], world: World) -> dict[str, World]:
    """Each member's: the study's data, with its own weather and its bus's prices."""
    market, shared, worlds = study.market.traded, dict[str, World](), {}
    for name, member in members.items():
        own = world
        if isinstance(study.market, PoolMarket):
            if (bus := member.node) not in shared:
                made = {
                    series: SeriesRecord.blank(
                        world.calendar, series in market.day_ahead_series, series in market.price_series
                    )
                    for series in study.market.made_series
                }
                records = {**world.records, **made}
                shared[bus] = World(
                    world.calendar, records, world.scenario_files, market.energy_prices, market.day_ahead_series
                )
            own = shared[bus]
        if member.own_weather:
            inside = values_in(study.microgrids[member.microgrid])
            weather = {
                value.series for place, value in inside if value.series and value.is_local and place not in _LIMITS
            }
            rng_of = partial(_rng, study, member.microgrid, member.number)
            local = {
                series: localised(own.records[series], own.calendar, member.own_weather, rng_of(series))
                for series in weather - market.price_series
            }
            own = replace(own, records={**own.records, **local})
        worlds[name] = own
    return worlds


def _rng(study: Study, *names: object) -> np.random.Generator:
    return np.random.default_rng([study.seed, int.from_bytes(hashlib.sha256(repr(names).encode()).digest()[:16])])
