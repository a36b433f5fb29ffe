"""Pick each day among other strategies, by how they have done on days that are settled."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, PositiveFloat, field_validator

from microbid.agents.plugin import PluginFactory
from microbid.agents.strategies.deterministic import Deterministic
from microbid.agents.strategies.igdt import Igdt
from microbid.agents.strategies.optimising import Optimising
from microbid.agents.strategies.plugin import PluginStrategy, as_strategy
from microbid.agents.strategies.robust import Robust
from microbid.agents.strategies.strategy import (
    BidContext,
    BidDecision,
    DayScores,
    Diagnostic,
    Events,
    NoBid,
    Strategy,
    Trial,
)
from microbid.agents.strategies.two_stage import TwoStage
from microbid.core.errors import Place, SettingError
from microbid.core.values import Array
from microbid.scenarios.generation.settings import Scenarios
from microbid.solver.problem import SolveFailed

Candidate = Annotated[
    Deterministic | Robust | TwoStage | Igdt | PluginStrategy, Field(discriminator="type"), BeforeValidator(as_strategy)
]

_USUAL: dict[str, Candidate] = {
    "two_stage": TwoStage(curve=True),
    "deterministic": Deterministic(curve=True),
    "robust": Robust(curve=True, gamma=0.3),
}


class Adaptive(Strategy):
    """With `all_bids`, it replays every candidate's bid on each settled day, and follows the leader.

    A replay takes prices as given. Where bids move them, `own_bids` learns only from what was really earned.
    """

    type: Literal["adaptive"] = "adaptive"
    among: dict[str, Candidate] = Field(default_factory=_USUAL.copy)
    """Strategies, as a list or by name. The default is `two_stage`, `deterministic` and `robust` at gamma 0.3, all with
    curves."""
    learns_from: Literal["all_bids", "own_bids"] | None = None
    """Without it, `own_bids` in a pool, and otherwise `all_bids`."""
    half_life_days: PositiveFloat = 60
    """A settled day counts half as much after this many more."""
    curve: bool | None = None
    """If given, it applies to every built-in candidate."""
    speculate: bool | None = None
    """Likewise."""
    network: Literal["aware", "blind"] | None = None
    """Likewise."""

    @field_validator("among", mode="before")
    @classmethod
    def _named(cls, given: Any) -> Any:
        if isinstance(given, list | tuple):
            given = {_label(item): item for item in given}
        if isinstance(given, dict) and len(given) < 2:
            raise SettingError("needs two or more different strategies, such as [deterministic, robust].")
        return given

    def decide(self, context: BidContext) -> BidDecision:
        labels, events = list(self.among), dict[str, Events]()
        offers: Iterator[tuple[str, BidDecision]]
        if (self.learns_from or ("own_bids" if context.site.market.prices_respond else "all_bids")) == "all_bids":
            rivals = dict(self._decisions(labels, context, events))
            ranked = [label for label in by_mean(labels, context.scores, self.half_life_days) if label in rivals]
            offers, yardstick = ((label, rivals[label]) for label in ranked), 0.0
        else:
            offers = self._decisions(
                by_sample(labels, context.scores, self.half_life_days, context.rng()), context, events
            )
            rivals, yardstick = {}, sum(Deterministic().decide(context).expected.values())
        for label, decision in offers:
            context.events.extend(events[label])
            diagnostics = [Diagnostic("chosen", 1, label), *decision.diagnostics]
            return replace(decision, diagnostics=diagnostics, trial=Trial(label, rivals, yardstick))
        raise NoBid("None of the candidates could bid.")

    def with_plugins(self, create: PluginFactory, path: Place) -> Self:
        among = {label: one.with_plugins(create, (*path, "among", label)) for label, one in self.among.items()}
        return self.model_copy(update={"among": among})

    def scenario_settings(self) -> Iterator[tuple[Place, Scenarios]]:
        for label, candidate in self.among.items():
            for path, settings in candidate.scenario_settings():
                yield ("among", label, *path), settings

    def _decisions(
        self, labels: Sequence[str], context: BidContext, events: dict[str, Events]
    ) -> Iterator[tuple[str, BidDecision]]:
        """Those of the candidates that can bid today. Each has its own events, which count only if it is chosen."""
        options = {key: value for key in ("curve", "speculate", "network") if (value := getattr(self, key)) is not None}
        for label in labels:
            candidate: Strategy = self.among[label]
            if isinstance(candidate, Optimising):
                candidate = candidate.model_copy(update=options)
            try:
                yield label, candidate.decide(replace(context.with_fresh_solver(), events=events.setdefault(label, [])))
            except (SolveFailed, NoBid) as failure:
                context.events.append(("skipped_candidate", f'"{label}" could not bid. {failure}'))


def _label(given: Any) -> str:
    """Such as "robust" or "robust, gamma 0.3"."""
    if not isinstance(given, dict):
        return str(given)
    return ", ".join(str(value) if key == "type" else f"{key} {value}" for key, value in given.items())


def by_mean(labels: Sequence[str], scores: Sequence[DayScores], half_life_days: float) -> list[str]:
    """The best first. Equals keep their order, so the first one listed leads until another has done better."""
    means = _evidence(labels, scores, half_life_days)[0]
    return [labels[at] for at in np.argsort(-np.round(means, 2), kind="stable")]


def by_sample(
    labels: Sequence[str], scores: Sequence[DayScores], half_life_days: float, rng: np.random.Generator
) -> list[str]:
    """Thompson sampling: in order of a draw from each mean's uncertainty, so a doubtful one still gets its turns."""
    means, days, spread = _evidence(labels, scores, half_life_days)
    noise = rng.standard_normal(len(labels))
    tries = np.array([sum(label in day_scores for day_scores in scores) for label in labels])
    draws = np.where(tries < 2, noise, means + spread * noise / np.sqrt(np.maximum(days, 1e-9)))
    return [labels[at] for at in np.lexsort((-draws, np.minimum(tries, 2)))]


def _evidence(labels: Sequence[str], scores: Sequence[DayScores], half_life_days: float) -> tuple[Array, Array, float]:
    """Each label's weighted mean and its weight in days, and the spread of one day about those means."""
    table = np.array([[day_scores.get(label, np.nan) for label in labels] for day_scores in scores]).reshape(
        -1, len(labels)
    )
    weights = ~np.isnan(table) * 0.5 ** (np.arange(len(table))[::-1, None] / half_life_days)
    days = weights.sum(axis=0)
    means = np.nansum(weights * table, axis=0) / np.maximum(days, 1e-300)
    return means, days, float(np.sqrt(np.nansum(weights * (table - means) ** 2) / max(days.sum(), 1e-300)))
