"""Bidding strategies, one to a file. To add one, write its file and name it in `AnyStrategy`."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from microbid.agents.strategies.adaptive import Adaptive
from microbid.agents.strategies.deterministic import Deterministic
from microbid.agents.strategies.hindsight import Hindsight
from microbid.agents.strategies.igdt import Igdt
from microbid.agents.strategies.oracle import Oracle
from microbid.agents.strategies.passive import Passive
from microbid.agents.strategies.plugin import PluginStrategy, as_strategy
from microbid.agents.strategies.price_maker import PriceMaker
from microbid.agents.strategies.robust import Robust
from microbid.agents.strategies.self_schedule import SelfSchedule
from microbid.agents.strategies.two_stage import TwoStage

AnyStrategy = Annotated[
    Passive
    | SelfSchedule
    | Deterministic
    | Robust
    | TwoStage
    | Igdt
    | Adaptive
    | PriceMaker
    | Oracle
    | Hindsight
    | PluginStrategy,
    Field(discriminator="type"),
    BeforeValidator(as_strategy),
]
