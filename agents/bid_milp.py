"""The MILP that made a bid, under the study's names, and what its duals say about that bid."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd

from microbid.agents.microgrid_model import device_key
from microbid.agents.scheduling.charges import charge_key
from microbid.agents.scheduling.schedule import StochasticSchedule
from microbid.market.charge import SPREAD
from microbid.solver.labelled_milp import LabelledMilp
from microbid.solver.labels import SCENARIO, Label, label
from microbid.solver.restated import Restated
from microbid.solver.sensitivity import Sensitivity

EXPECTED = "expected"
MAX, MIN, EQUAL = "max", "min", "equal"
"""The senses of a limit. A spreadsheet would take "=" for a formula."""
_OF_A_PLUGIN = ("plugin", "bid")
_TIGHT, _ZERO_DUAL = 1e-6, 1e-7


class BidMilp:
    def __init__(self, schedule: StochasticSchedule) -> None:
        self._schedules, first = schedule.schedules, schedule.schedules[0]
        self._probabilities = schedule.probabilities
        assert first.solution.source is not None
        self._site, self._inputs, self._restated = first.site, first.inputs, Restated(first.solution.source)
        self._devices, milp = list(first.site.devices), self._restated.milp()
        self._milp = replace(milp, columns=[*map(self._named, milp.columns)], rows=[*map(self._named, milp.rows)])

    @cached_property
    def milp(self) -> LabelledMilp:
        """The MILP, with variables for the bid's quantities and for `expected`. They change no optimum."""
        milp, restated, periods = self._milp, self._restated, len(self._inputs.horizon.hours)
        if self._inputs.recourse is None:  # a firm bid's quantities are expressions
            for name, rows in (("energy_mw", [()]), ("award_mw", [(product,) for product in self._site.products])):
                for at, t in np.ndindex(len(rows), periods):
                    only = np.eye(1, len(rows) * periods, at * periods + t).reshape(
                        self._schedules[0].solution[name].shape
                    )
                    milp = milp.with_readout(label(name, *rows[at], t), *restated.mean_of([[(name, only)]]))
        money = [schedule.money for schedule in self._schedules]
        if not self._pays_spread_on_deviation:
            factors, constant = restated.mean_of(money)
            return milp.with_readout(label(EXPECTED), factors, constant + self._guided_charges)
        traded, hours = charge_key(self._site, SPREAD, "traded_mwh"), self._inputs.horizon.hours
        factors, constant = restated.mean_of([[term for term in own if term[0] != traded] for own in money])
        factors = dict(factors)
        for t, price in enumerate(restated.problem.probabilities @ [dict(own)[traded] for own in money]):
            milp = _with_bid_size(milp, t, float(self._site.tie_limit_mw(self._inputs.profiles)[t]))
            factors[milp.columns.index(label("bid_size_mw", t))] = price * hours[t]
        return milp.with_readout(label(EXPECTED), factors, constant + self._guided_charges)

    @property
    def _guided_charges(self) -> float:
        """What this solution pays on the charges that have only guide prices in the MILP, in $."""
        amounts = [sum(schedule.guided_charges().values()) for schedule in self._schedules]
        return float(np.dot(self._probabilities, amounts))

    @property
    def expected(self) -> float:
        return float(self.milp.x[-1])

    @property
    def objective(self) -> float:
        return self._milp.lp.objective(self._milp.x)

    @property
    def has_feeder(self) -> bool:
        return self._inputs.feeder is not None

    def other_terms(self) -> list[str]:
        """Words for each part of the objective that is not expected profit, apart from the tie-breaks."""
        problem, inputs = self._restated.problem, self._inputs
        is_guided = inputs.guide_prices and not inputs.own_effect
        parts = {
            "CVaR": problem.tail_weight,
            "IGDT's change in the real-time price": problem.adverse or (inputs.recourse and is_guided),
            "a policy's guide prices": is_guided and not inputs.recourse,
            "a price maker's curve and its random nudges, where expected takes the prices as given": inputs.own_effect,
            "the bidding model's terms": inputs.extension and inputs.extension.program.has_objective,
            "the guide price on own reserve": inputs.error_mw is not None,
            "the look-ahead day": self._site.adds_look_ahead_day,
            "a guide price on the feeder's losses": self.has_feeder,
            "guide prices for the tariff or a charge, whose bill is a constant in expected": self._site.guides,
            "the spread on deviation": self._pays_spread_on_deviation,
        }
        return [words for words, applies in parts.items() if applies]

    def slacks_in_use(self) -> list[str]:
        spell = self.milp.spelling
        return list(dict.fromkeys(spell(self._kind(self._milp.columns[at])[0]) for at in self._restated.slacks_in_use))

    def binding(self) -> pd.DataFrame:
        """Each constraint that holds with no room to spare, and each variable's bound that has a dual."""
        columns = ["name", "constraint", "scenario", "period", "is_bound", "sense", "limit", "dual"]
        spell, rows = self.milp.spelling, []
        for one, is_bound, sense, limit, dual in self._binding():
            kind, scenario, period = self._kind(one)
            rows.append([spell(one), spell(kind), scenario, period, is_bound, sense, limit + 0.0, round(dual, 8) + 0.0])
        return pd.DataFrame(rows, columns=columns).astype({"scenario": "Int64", "period": "Int64"})

    def stored_energy(self) -> pd.DataFrame:
        """For each store, what one MWh more at the start of each period would gain, and one MWh less would lose."""
        periods, rows = len(self._inputs.horizon.hours), []
        for at in self._site.batteries:
            for t in range(periods):
                shift = self._restated.shift(device_key(at, "initial_soc_mwh"), np.eye(1, periods, t)[0])
                slopes = (round(self._sensitivity.slope(shift, sign), 8) + 0.0 for sign in (1, -1))
                rows.append([self._devices[at], t, *slopes])
        return pd.DataFrame(rows, columns=["device", "period", "gain_per_mwh", "loss_per_mwh"])

    @cached_property
    def _sensitivity(self) -> Sensitivity:
        return Sensitivity(self._milp.lp, self._milp.integers, self._milp.x)

    @property
    def _pays_spread_on_deviation(self) -> bool:
        """Whether the objective does. Settlement, and so `expected`, charges the spread on the bid alone."""
        recourse = self._inputs.recourse
        return bool(self._site.market.day_ahead_spread and recourse and not recourse.speculate)

    def _binding(self) -> Iterator[tuple[Label, bool, str, float, float]]:
        milp, lp, duals = self._milp, self._milp.lp, self._sensitivity
        is_continuous = ~np.isin(np.arange(len(milp.x)), milp.integers)
        activity, can_move = lp.matrix @ milp.x, abs(lp.matrix) @ (is_continuous & (lp.lower < lp.upper)) > 0
        for row in milp.real_rows:
            lower, upper, dual = lp.row_lower[row], lp.row_upper[row], duals.row_duals[row]
            is_upper = upper - activity[row] <= activity[row] - lower
            limit = upper if is_upper else lower
            if abs(dual) > _ZERO_DUAL or (can_move[row] and abs(activity[row] - limit) < _TIGHT * lp.precision):
                yield milp.rows[row], False, EQUAL if lower == upper else MAX if is_upper else MIN, limit, dual
        for at in np.flatnonzero(is_continuous & (np.abs(duals.bound_duals) > _ZERO_DUAL)).tolist():
            sense, limit = (MAX, lp.upper[at]) if duals.bound_duals[at] > 0 else (MIN, lp.lower[at])
            yield milp.columns[at], True, sense, limit, duals.bound_duals[at]

    @cached_property
    def _plugins_by_period(self) -> set[tuple[Any, ...]]:
        """A bidding model's constraints whose last index is a period: in every row, the last period that it reads."""
        milp, verdicts = self._milp, dict[tuple[Any, ...], bool]()
        for row in milp.real_rows:
            *blocks, (name, index) = one = milp.rows[row]
            if one[0][0] in _OF_A_PLUGIN and index:
                read = (milp.columns[at] for at in milp.lp.matrix[[row]].indices)
                periods = [self._kind(column)[2] or 0 for column in read if column[0][0] not in _OF_A_PLUGIN]
                verdicts[*blocks, name] = (
                    verdicts.get((*blocks, name), True) and max(periods, default=None) == index[-1]
                )
        return {component for component, is_by_period in verdicts.items() if is_by_period}

    def _named(self, one: Label) -> Label:
        """The label with each device's and each charge's name in place of its position."""
        if one[0][0] in _OF_A_PLUGIN:
            return one
        names = {"device": self._devices, "charge": list(self._site.charges)}
        blocks = ((name, (names[name][cast(int, at[0])],) if name in names else at) for name, at in one[:-1])
        return (*blocks, one[-1])

    def _kind(self, one: Label) -> tuple[Label, Any, Any]:
        """Split a label into what is left of it, its scenario and its period. Either may be None."""
        scenario = one[0][1][0] if one[0][0] == SCENARIO else None
        *blocks, (name, index) = one[1:] if scenario is not None else one
        is_by_period = (
            (*blocks, name) in self._plugins_by_period if one[0][0] in _OF_A_PLUGIN else name != "slack_total"
        )
        if not (index and is_by_period):
            return (*blocks, (name, index)), scenario, None
        return (*blocks, (name, index[:-1])), scenario, index[-1]


def _with_bid_size(milp: LabelledMilp, t: int, tie_mw: float) -> LabelledMilp:
    """Add bid_size[t] = |energy[t]|. It has no cost to keep it down, so it needs a binary."""
    energy, size, sells = milp.columns.index(label("energy_mw", t)), len(milp.x), len(milp.x) + 1
    milp = milp.with_column(label("bid_size_mw", t), 0, tie_mw, abs(milp.x[energy]))
    milp = milp.with_column(label("bid_sells", t), 0, 1, float(milp.x[energy] > 0), is_integer=True)
    for sign in (1, -1):
        gap, most_mw = {size: 1.0, energy: -1.0 * sign}, (1 + sign) * tie_mw
        milp = milp.with_row(label("bid_size_is_at_least", sign, t), 0, gap, np.inf)
        milp = milp.with_row(label("bid_size_is_at_most", sign, t), -np.inf, gap | {sells: 2 * sign * tie_mw}, most_mw)
    return milp
