import numpy as np
import pytest
from pytest import approx

import microbid
from microbid.plugins import ScenarioSet
from plugged import beside, method, with_a_neighbour
from stories import Miss, backtest, study, wind

PENALTIES = {"imbalance": {"bands": [{"short": 0.5, "long": 1}]}}


def test_the_example_takes_whole_past_days(tmp_path):
    """At the fourth day's gate the last two whole days had 2 and 8 MW. A surplus earns nothing, so it sells 8."""
    strategy = {"type": "two_stage", "scenarios": {"type": "analogues:Analogues", "days": 2}}
    series = {"w": Miss([2] * 24 + [8] * 24 + [5])}
    run = beside(
        study({"turbine": wind("w")}, series=series, market=PENALTIES, strategy=strategy, days=4),
        tmp_path,
        "analogues.py",
    )
    assert run.award()[72:] == [8] * 24 and run.run.daily["expected"][3] == approx(24 * (320 - 60 * 6 / 2))


class Weighted:
    def generate(self, gate, series):
        assert series == ["da", "rt", "w"]
        return ScenarioSet(np.array([0.7, 0.2, 0.1]), {"w": np.outer([2, 9, 10], np.ones(len(gate.clock_hours)))})


@pytest.mark.parametrize(("scenarios", "count"), [(Weighted, 3), ({"generator": Weighted(), "count": 2}, 2)])
def test_scenarios_keep_their_probabilities_and_are_reduced_only_if_asked(scenarios, count):
    strategy = {"type": "two_stage", "scenarios": scenarios}
    run = backtest({"turbine": wind("w")}, series={"w": 5}, market=PENALTIES, strategy=strategy)
    assert run.award() == [2] * 24 and run.diagnostic("scenarios") == [count]


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("return 1 / 0", "ZeroDivisionError in mine.py, line 4"),
        ("return [1]", "it returned list, and not a dict of tables by series. See generate in mine.py, line 3"),
        ("return {'ww': np.ones((2, 24))}", 'Did you mean "w"'),
        ("return {'w': np.ones((24, 2))}", "a column for each of the day's 24 hours"),
        ("return {'w': np.full((2, 24), np.nan)}", "not finite"),
        ("return {'w': -np.ones((2, 24))}", "positive MW"),
        ("return {'w': np.ones((2, 24)), 'da': np.ones((3, 24))}", "the same number of scenarios"),
        ("return ScenarioSet([0.5, 0.6], {'w': np.ones((2, 24))})", "add up to 1"),
    ],
)
def test_a_bad_generator_is_told_why_and_past_days_are_drawn(body, message):
    run = with_a_neighbour(strategy={"type": "two_stage", "scenarios": method("generate(self, gate, series)", body)})
    assert run.summary["fallbacks"].tolist() == [1, 0] and message in run.events["detail"][0]


def test_a_generator_takes_the_place_of_a_method():
    with pytest.raises(microbid.InputError, match='takes the place of the method "monte_carlo"'):
        microbid.load_study(
            study({}, strategy={"type": "two_stage", "scenarios": {"generator": Weighted, "method": "monte_carlo"}})
        )
