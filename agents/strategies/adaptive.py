"""The `adaptive` strategy, which learns online which of several strategies to bid."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, PositiveFloat, field_validator, model_validator

from microbid.agents.microgrid_model import MicrogridModel
from microbid.agents.strategies.deterministic import Deterministic
from microbid.agents.strategies.igdt import Igdt
from microbid.agents.strategies.optimising import NO_CURVE_FOR_A_MODEL, Optimising
from microbid.agents.strategies.plugin import PluginStrategy, as_strategy
from microbid.agents.strategies.point_forecast import point_forecast
from microbid.agents.strategies.robust import Robust
from microbid.agents.strategies.strategy import BidContext, BidDecision, DayScores, Diagnostic, NoBid, Strategy, Trial
from microbid.agents.strategies.two_stage import TwoStage
from microbid.core.calendar import Day
from microbid.core.errors import Place, SettingError
from microbid.core.plugin import PluginFactory, PluginFailed, stable_text
from microbid.core.values import Array
from microbid.market.price_taker import clear
from microbid.scenarios.generation.settings import Scenarios
from microbid.solver.problem import SolveFailed

Candidate = Annotated[
    Deterministic | Robust | TwoStage | Igdt | PluginStrategy, Field(discriminator="type"), BeforeValidator(as_strategy)
]

_DEFAULT_CANDIDATES: dict[str, Candidate] = {
    "two_stage": TwoStage(curve=True),
    "deterministic": Deterministic(curve=True),
    "robust": Robust(curve=True, gamma=0.3),
}


class Adaptive(Strategy):
    """Choose each day among candidate strategies, by their profit on the days that are settled.

    With `all_bids`, every candidate's bid is replayed on each settled day, and the leader is followed. A replay takes
    prices as given. Where bids move prices, `own_bids` learns only from the profit that was really earned.
    """

    type: Literal["adaptive"] = "adaptive"
    among: dict[str, Candidate] = Field(default_factory=_DEFAULT_CANDIDATES.copy)
    """Candidate strategies, as a list or by name. Without this key, `two_stage`, `deterministic`, and `robust` at gamma
    0.3, all with curves."""
    learns_from: Literal["all_bids", "own_bids"] | None = None
    """Feedback that the candidates are scored on. `all_bids` replays every candidate's bid as a price taker, and
    follows the leader. `own_bids` uses only the submitted bid's profit, with Thompson sampling. Without this key,
    `own_bids` in a pool, and otherwise `all_bids`."""
    half_life_days: PositiveFloat = 60
    """Half-life of the weight of a settled day's score, in days."""
    curve: bool | None = None
    """Whether every built-in candidate bids price-quantity curves. Without this key, each keeps its own setting."""
    own_reserve: bool | None = None
    """Whether every built-in candidate keeps some upward capacity unsold, to cover its forecast errors. Without this
    key, each keeps its own setting."""
    speculate: bool | None = None
    """Whether every built-in candidate may take a position on the gap between the day-ahead and real-time prices.
    Without this key, each keeps its own setting."""
    network: Literal["aware", "blind"] | None = None
    """Whether every built-in candidate's bid respects the feeder (`aware`) or ignores it (`blind`). Without this key,
    each keeps its own setting."""

    @field_validator("among", mode="before")
    @classmethod
    def _named(cls, given: Any) -> Any:
        if isinstance(listed := given, list | tuple):
            given = {_label(item): item for item in given}
            if any(not isinstance(item, str | dict) and given[_label(item)] is not item for item in listed):
                raise SettingError("has objects that cannot be told apart. Name them, as in {one: ..., other: ...}.")
        if isinstance(given, dict) and len(given) < 2:
            raise SettingError("needs two or more different strategies, such as [deterministic, robust].")
        return given

    @model_validator(mode="after")
    def _schedules_are_not_curves(self) -> Self:
        for label, candidate in self.among.items():
            if self.curve and getattr(candidate, "day_ahead_schedule", False):
                raise SettingError(f'cannot apply to "{label}", which bids its day_ahead_schedule. Remove it.', "curve")
            if self.curve and getattr(candidate, "model", None):
                raise SettingError(NO_CURVE_FOR_A_MODEL, "curve")
        return self

    def decide(self, context: BidContext) -> BidDecision:
        labels = list(self.among)
        own_contexts = {label: replace(context.with_fresh_solver(), events=[]) for label in labels}
        in_order: Iterator[tuple[str, BidDecision]]
        if (self.learns_from or ("own_bids" if context.site.market.prices_respond else "all_bids")) == "all_bids":
            apart = _on_their_own_awards(context)
            bids = dict(self._decisions(labels, context, own_contexts | apart))
            ranked = [label for label in by_mean(labels, context.scores, self.half_life_days) if label in bids]
            each = (  # the one that is submitted must be built on the operator's real awards
                self._decisions([label], context, own_contexts) if label in apart else [(label, bids[label])]
                for label in ranked
            )
            in_order, benchmark = chain.from_iterable(each), 0.0
        else:
            ranked = by_sample(labels, context.scores, self.half_life_days, context.rng())
            in_order = self._decisions(ranked, context, own_contexts)
            bids, earlier = {}, context.trial  # only the first gate's benchmark owes nothing to the choice
            benchmark = earlier.benchmark if earlier else sum(Deterministic().decide(context).expected.values())
        for label, decision in in_order:
            context.events.extend(own_contexts[label].events)
            diagnostics = [Diagnostic("chosen", 1, label), *decision.diagnostics]
            return replace(decision, diagnostics=diagnostics, trial=Trial(label, bids, benchmark))
        raise NoBid("None of the candidates could bid.")

    def with_plugins(self, create: PluginFactory, path: Place) -> Self:
        among = {label: one.with_plugins(create, (*path, "among", label)) for label, one in self.among.items()}
        return self.model_copy(update={"among": among})

    def compile_plugins(self, site: MicrogridModel, day: Day) -> None:
        for candidate in self.among.values():
            candidate.compile_plugins(site, day)

    def scenario_settings(self) -> Iterator[tuple[Place, Scenarios]]:
        for label, candidate in self.among.items():
            for path, settings in candidate.scenario_settings():
                yield ("among", label, *path), settings

    def _decisions(
        self, labels: Sequence[str], context: BidContext, own_contexts: dict[str, BidContext]
    ) -> Iterator[tuple[str, BidDecision]]:
        """Yield the label and decision of each candidate that can bid today, solving each only when it is asked for.

        A candidate decides in its own context, so that its events count only if it is chosen.
        """
        options = {
            key: value
            for key in ("curve", "own_reserve", "speculate", "network")
            if (value := getattr(self, key)) is not None
        }
        for label in labels:
            candidate: Strategy = self.among[label]
            if isinstance(candidate, Optimising):
                candidate = candidate.model_copy(update=options)
            try:
                yield label, candidate.decide(own_contexts[label])
            except (SolveFailed, NoBid, PluginFailed) as failure:
                context.events.append(("skipped_candidate", f'"{label}" could not bid. {failure}'))


def _on_their_own_awards(context: BidContext) -> dict[str, BidContext]:
    """A context for each candidate that was passed over at the previous gate, with the awards that it would have won.

    Each candidate is so scored on its own bids at every gate.
    """
    if (trial := context.trial) is None:
        return {}
    prices, contexts = context.site.market.prices(point_forecast(context)), {}
    for label, decision in trial.candidates.items():
        if label != trial.choice:
            won = clear(decision.bid, prices)
            awards = {name: won[name] for name in context.awards}
            contexts[label] = replace(context.with_fresh_solver(), events=[], awards=awards)
    return contexts


def _label(given: Any) -> str:
    """The label of a listed candidate, such as "robust" or "robust, gamma 0.3"."""
    if isinstance(given, dict):
        return ", ".join(
            stable_text(value) if key == "type" else f"{key} {stable_text(value)}" for key, value in given.items()
        )
    return stable_text(given)


def by_mean(labels: Sequence[str], scores: Sequence[DayScores], half_life_days: float) -> list[str]:
    """Follow the leader: rank the labels by their weighted mean score, the best first.

    Equals keep their order, so the first one listed leads until another has done better.
    """
    means = _statistics(labels, scores, half_life_days)[0]
    return [labels[at] for at in np.argsort(-np.round(means, 2), kind="stable")]


def by_sample(
    labels: Sequence[str], scores: Sequence[DayScores], half_life_days: float, rng: np.random.Generator
) -> list[str]:
    """Thompson sampling: rank the labels by a draw from each mean's uncertainty, so that a doubtful one is tried.

    Labels that have been tried fewer than twice come first.
    """
    means, days, spread = _statistics(labels, scores, half_life_days)
    noise = rng.standard_normal(len(labels))
    tries = np.array([sum(label in day_scores for day_scores in scores) for label in labels])
    draws = np.where(tries < 2, noise, means + spread * noise / np.sqrt(np.maximum(days, 1e-9)))
    return [labels[at] for at in np.lexsort((-draws, np.minimum(tries, 2)))]


def _statistics(
    labels: Sequence[str], scores: Sequence[DayScores], half_life_days: float
) -> tuple[Array, Array, float]:
    """Each label's weighted mean score and its weight in days, and the standard deviation of a day about the means."""
    table = np.array([[day.get(label, np.nan) for label in labels] for day in scores]).reshape(-1, len(labels))
    weights = ~np.isnan(table) * 0.5 ** (np.arange(len(table))[::-1, None] / half_life_days)
    days = weights.sum(axis=0)
    means = np.nansum(weights * table, axis=0) / np.maximum(days, 1e-300)
    return means, days, float(np.sqrt(np.nansum(weights * (table - means) ** 2) / max(days.sum(), 1e-300)))
