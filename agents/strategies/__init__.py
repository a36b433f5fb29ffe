"""Bidding strategies, one to a file. To add one, write its file and name it in `AnyStrategy`."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from microbid.agents.strategies.deterministic import Deterministic
from microbid.agents.strategies.oracle import Oracle
from microbid.agents.strategies.passive import Passive
from microbid.agents.strategies.schedule import Schedule

AnyStrategy = Annotated[
    Passive | Schedule | Deterministic | Oracle,
    Field(discriminator="type"),
    BeforeValidator(lambda given: {"type": given} if isinstance(given, str) else given),
]
