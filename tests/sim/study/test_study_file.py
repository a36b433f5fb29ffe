"""Each mistake gets one message, with the file, the line and the fix."""

import shutil
from pathlib import Path

import pytest

import microbid
from microbid.sim.inputs.data import load_data
from stories import Miss, study

STUDY = """\
start: 2023-06-01
end: 2023-06-01
timezone: America/Chicago
data: [data.csv]
market:
  gate_closure: 10:00
  day_ahead_price: da
  real_time_price: rt
  products:
    spin: {price: 5, deployment: 1e-2}
  imbalance: shi
microgrids:
  site:
    tie_mw: 5
    devices:
      town: {type: load, mw: town}
      gen:
        type: generator
        max_mw: 2
        min_mw: 1
        cost: 30
      pack:
        type: battery
        capacity_mwh: 4
        charge_mw: 2
        discharge_mw: 2
        charge_efficiency: 0.95
operators:
  no: {microgrid: site, strategy: deterministic}
"""


@pytest.fixture
def check(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(study({}, series={"town": Miss(3)})["data"][0], "data.csv")

    def load(text=STUDY, overrides=None):
        Path("study.yaml").write_text(text)
        loaded = microbid.load_study("study.yaml", overrides)
        load_data(loaded)
        return loaded

    return load


def test_yaml_traps_are_read_as_the_user_meant(check):
    loaded = check(STUDY.replace("tie_mw: 5", 'tie_mw: "5.5"'))
    assert loaded.microgrids["site"].tie_mw.scale == 5.5
    assert (loaded.market.gate_closure.hour, list(loaded.operators)) == (10, ["no"])
    assert loaded.market.products["spin"].deployment.scale == 0.01


@pytest.mark.parametrize(
    ("right", "wrong", "line", "words"),
    [
        (
            "capacity_mwh",
            "capacity_kwh",
            24,
            'microgrids.site.devices.pack has no key "capacity_kwh". Did you mean "capacity_mwh"?',
        ),
        ("timezone", "time_zone", 3, 'the study has no key "time_zone". Did you mean "timezone"?'),
        ("mw: town", "mw: twon", 16, 'needs the series "twon", which is not in data.csv. Did you mean "town"?'),
        ("mw: town", "mw: {series: town, scal: 2}", 16, 'Did you mean "scale"?'),
        ("mw: town", "mw: {by_hour: [1, 2]}", 16, "24 numbers"),
        ("mw: town", "mw: -3", 16, "positive MW"),
        ("mw: town", "mw: {series: town, scale: -1}", 16, "positive MW"),
        ("mw: town", "mw: .nan", 16, "town.mw is nan"),
        ("min_mw: 1", "min_mw: 3", 20, "gen.min_mw is 3, above max_mw (2). Lower it"),
        ("max_mw: 2", "max_mw: .nan", 19, "max_mw is nan"),
        ("max_mw: 2", "max_mw: 2 MW", 19, "Write a plain number"),
        ("max_mw: 2", "max_mw: -2", 19, "0 or more"),
        ("max_mw: 2", "max_mw: true", 19, "not a switch"),
        ("max_mw: 2", "max_mw:", 19, "is empty"),
        ("        cost: 30\n", "", 17, 'gen needs the key "cost"'),
        ("efficiency: 0.95", "efficiency: 95", 27, "between 0 and 1. For 95%, write 0.95."),
        ("charge_efficiency: 0.95", "soc_min: 0.6", 22, "pack.soc_initial is 0.5. Set it between soc_min (0.6)"),
        ("type: battery", "type: batery", 23, 'Did you mean "battery"?'),
        ("type: load, ", "", 16, 'needs the key "type"'),
        ("end: 2023-06-01", "end: 2023-05-01", 2, "end is 2023-05-01, before the start"),
        ("end: 2023-06-01", "end: 2023-06-31", 2, "not a date"),
        ("start: 2023-06-01", "start: 2023-05-30", 1, 'no history of "town"'),
        ("America/Chicago", "Chicago", 3, 'Did you mean "America/Chicago"?'),
        ("[data.csv]", "[date.csv]", 4, "there is no file"),
        ("[data.csv]", "[data.csv, ./data.csv]", 4, "twice"),
        ("10:00", "10", 6, 'such as "10:00"'),
        ("1e-2", "25", 10, "For 25%, write 0.25"),
        ("1e-2", "town", 10, 'reaches 3 ("town" in data.csv, line 2)'),
        ("spin:", "spinn:", 10, 'Did you mean "spin"?'),
        ("spin: {", "fuel: {direction: up, ", 10, "Rename it"),
        ("shi", "ferc890", 11, 'Did you mean "ferc_890"?'),
        ("shi", "{bands: [{above: 0.1}, {above: 0.05}]}", 11, "narrowest first"),
        ("microgrid: site", "microgrid: sight", 29, 'Did you mean "site"?'),
        ("deterministic", "determinist", 29, 'Did you mean "deterministic"?'),
        ("deterministic", "{type: oracle, curves: 1}", 29, 'operators.no.strategy has no key "curves"'),
        ("deterministic", "{type: schedule, energy: 1}", 29, "energy_mw, spin_mw"),
        ("deterministic", "passive, products: [spn]", 29, 'Did you mean "spin"?'),
        ("min_mw: 1", "max_mw: 1", 20, 'duplicate key "max_mw"'),
        ("    tie_mw", "\ttie_mw", 14, "Replace the tab"),
        ("tie_mw: 5", "tie_mw: !!python/object/apply:os.getcwd []", 14, "not valid YAML"),
    ],
)
def test_a_mistake_is_named_with_its_line_and_its_fix(check, right, wrong, line, words):
    assert right in STUDY
    with pytest.raises(microbid.InputError) as refusal:
        check(STUDY.replace(right, wrong, 1))
    assert str(refusal.value).startswith(f"study.yaml, line {line}: ")
    assert words in str(refusal.value)


def test_a_first_forecast_from_a_few_hours_of_history_is_pointed_out(check):
    assert load_data(check()).notes == []
    assert "less than one whole day" in load_data(check(overrides={"start": "2023-05-31"})).notes[0]


@pytest.mark.parametrize("text", ["", "just words", "- a list", "a: &a [*a]"])
def test_a_file_that_is_no_study_is_refused(check, text):
    with pytest.raises(microbid.InputError, match=r"^study\.yaml"):
        check(text)


def test_an_override_changes_one_place_even_under_an_alias(check):
    text = STUDY.replace("  site:", "  site: &site").replace("operators:", "  twin: *site\noperators:")
    microgrids = check(text, {"microgrids.twin.tie_mw": 9}).microgrids
    assert (microgrids["site"].tie_mw.scale, microgrids["twin"].tie_mw.scale) == (5, 9)


@pytest.mark.parametrize("key", ["microgrids.site.tie_mv", "microgrids.sight.tie_mw", "start.day", "step_minutes"])
def test_a_bad_override_is_blamed_and_the_file_is_not(check, key):
    with pytest.raises(microbid.InputError, match=f"^study.yaml, with --set {key}: "):
        check(overrides={key: 7})


def test_a_mistyped_name_in_an_override_gets_the_nearest_one(check):
    with pytest.raises(microbid.InputError, match=r'pakc is not in the study\. Did you mean "pack"'):
        check(overrides={"microgrids.site.devices.pakc.charge_mw": 1})


def test_a_share_may_be_a_percentage(check):
    loaded = check(STUDY.replace("1e-2", "25%").replace("0.95", "90%"))
    assert loaded.market.products["spin"].deployment.scale == 0.25
    assert loaded.microgrids["site"].devices["pack"].charge_efficiency == 0.9


def test_a_loaded_study_keeps_its_folder(check, monkeypatch):
    loaded = check()
    monkeypatch.chdir("..")
    assert microbid.run(loaded, overrides={"microgrids.site.devices.gen.cost": 0}).summary["fuel"].item() == 0
