"""A study that will be very slow or large gets a note that names the key, and an ordinary one gets none."""

import pytest

import microbid
from microbid.sim.inputs.data import load_data
from stories import battery, load, scenario_file, study

CAMPUS = {"town": load(1)} | {f"pack_{at}": battery(4 + at) for at in range(4)}
MANY = {"count": 5000, "method": "monte_carlo", "draws": 5000}


def slow_notes(devices=CAMPUS, count=None, **keys):
    given = study(devices, **keys)
    given["operators"]["a"] |= {"count": count} if count else {}
    return [note for note in load_data(microbid.load_study(given)).notes if "rough estimate" in note]


def two_stage(scenarios):
    return {"type": "two_stage", "scenarios": scenarios}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        # 0.002 s × 5000^1.5 is 707 s, and 0.8 MB for each scenario is 4 GB.
        ({"strategy": two_stage(MANY)}, ["strategy.scenarios keeps 5,000", "10 minutes", "4 GB", '"count"']),
        ({"strategy": {"type": "adaptive", "among": {"x": "robust", "y": two_stage(MANY)}}}, ["among.y.scenarios"]),
        ({"strategy": two_stage(scenario_file(da=range(1500)))}, ["keeps 1,500 scenarios"]),
        ({"count": 10_000, "days": 30}, ["a.count is 10,000", "--workers"]),
        # 25 solves of 0.005 s × (200 / 5)² are 200 s.
        (
            {"devices": {f"b{at}": battery(1 + at) for at in range(200)}, "attribution": False},
            ["site.devices has 200 devices", "3 minutes"],
        ),
        ({"strategy": "two_stage", "step_minutes": 5, "days": 365, "count": 8}, ["step_minutes is 5", "2 hours"]),
    ],
)
def test_the_key_that_makes_a_study_slow_is_named(keys, words):
    (note,) = slow_notes(**keys)
    assert [word for word in words if word not in note] == []


@pytest.mark.parametrize(
    "keys",
    [
        {"strategy": "adaptive", "days": 365},
        {"strategy": two_stage(5000)},  # 60 past days give no more than 60
        {"strategy": {"type": "robust", "scenarios": MANY}},  # it solves one schedule, however many it draws
    ],
)
def test_an_ordinary_study_gets_no_such_note(keys):
    assert slow_notes(**keys) == []
