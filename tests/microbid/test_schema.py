"""What an editor is told of a study file."""

import json
import re
from pathlib import Path

import pytest
from jsonschema import Draft7Validator
from ruamel.yaml import YAML

import microbid
from microbid.experiments.cases.starter import write_starter
from pools import random_pool
from random_studies import whole_study
from study_reference import generated

ROOT = Path(__file__).parents[2]
SCHEMA = json.loads((ROOT / "microbid/study.schema.json").read_text("utf-8"))


def is_valid(study):
    """Editors read a date as text, and every key too."""
    return Draft7Validator(SCHEMA).is_valid(
        json.loads(json.dumps(study, default=lambda value: getattr(value, "item", value.__str__)()))
    )


def starter(key=None, value=None):
    study = inner = YAML(typ="safe").load(ROOT / "experiments/cases/starter.yaml")
    if key:
        *parents, last = key.split(".")
        for parent in parents:
            inner = inner[parent]
        inner[last] = value
    return study


def test_the_schema_and_the_reference_are_those_of_the_code():
    Draft7Validator.check_schema(SCHEMA)
    for path, text in generated().items():
        assert path.read_text("utf-8") == text, "Run make reference."


def test_init_points_the_editor_at_the_schema(tmp_path):
    (named,) = re.findall(r"^# yaml-language-server: \$schema=(.*)", write_starter(tmp_path).read_text("utf-8"))
    assert json.loads((tmp_path / named).read_text("utf-8")) == SCHEMA


def test_the_shipped_studies_and_random_ones_pass_as_written_and_as_resolved():
    shipped = [YAML(typ="safe").load(path) for path in ROOT.glob("experiments/**/*.yaml")]
    assert len(shipped) == 8
    for study in (*shipped, *map(random_pool, range(3)), *map(whole_study, range(3))):
        assert is_valid(study) and is_valid(microbid.load_study(study).model_dump(mode="json"))


PACK, OPERATOR = "microgrids.campus.devices.pack", "operators.robust"


@pytest.mark.parametrize(
    ("key", "good", "bad"),
    [
        ("data", "prices.csv", {"flie": "prices.csv"}),
        ("market.imbalance", "shi", "shy"),
        ("microgrids.campus.network", "ieee33", "ieee34"),
        ("microgrids.campus.tie_mw", {"by_hour": [1] * 24}, {"by_hour": [1] * 23}),
        (f"{PACK}.charge_efficiency", "95%", 95),
        (f"{PACK}.soc_day_end", "free", "fixed"),
        (f"{PACK}.quadratic_wear", 2, {"beta": 2}),
        (f"{PACK}.type", "battery", "generator"),
        (f"{OPERATOR}.strategy", {"type": "mine:Mine", "trust": 1}, {"type": "robust", "trust": 1}),
        (f"{OPERATOR}.strategy", {"type": "schedule", "energy_mw": "load"}, "determinstic"),
        (f"{OPERATOR}.strategy", {"type": "adaptive", "among": ["robust", "igdt"]}, {"type": "adaptive", "among": 2}),
        (f"{OPERATOR}.strategy.scenarios", {"method": "monte_carlo", "laws": {"wind": "weibull"}}, {"method": "x"}),
        (f"{OPERATOR}.forecaster", "median:Median", "median"),
    ],
)
def test_the_schema_and_the_loader_agree(key, good, bad):
    assert is_valid(starter(key, good)) and microbid.load_study(starter(key, good))
    assert not is_valid(starter(key, bad))
    with pytest.raises(microbid.InputError):
        microbid.load_study(starter(key, bad))
