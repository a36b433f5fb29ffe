from pathlib import Path

import pandas as pd
import pytest

import microbid
from microbid.display.runs import show_sweep
from microbid.experiments import sweeps
from stories import depot_behind_a_tariff, engine, study, write_text

COST, SIZE = "microgrids.site.devices.gen.cost", "microgrids.site.devices.gen.max_mw"


@pytest.fixture
def runs_made(monkeypatch):
    made, run = [], sweeps._files_of_a_run
    monkeypatch.setattr(sweeps, "_files_of_a_run", lambda study: made.append(study) or run(study))
    return made


def test_every_mix_and_seed_has_its_rows_and_its_folder(tmp_path):
    table = microbid.sweep(study({"gen": engine()}, seed=7), tmp_path, {COST: [10, 30], SIZE: [1, 2]}, seeds=2)
    assert table[[COST, SIZE, "seed", "realized"]].values.tolist() == [
        [cost, mw, seed, (40 - cost) * mw * 24] for cost in (10, 30) for mw in (1, 2) for seed in (7, 8)
    ]
    assert pd.read_csv(tmp_path / "sweep.csv")["realized"].tolist() == table["realized"].tolist()
    assert microbid.open_run(tmp_path / table["run"].iloc[-1]).summary["realized"].item() == 480


def test_running_it_again_does_only_what_is_missing_or_has_changed(tmp_path, runs_made):
    given = study({"gen": engine()})
    first = microbid.sweep(given, tmp_path, {COST: [10, 30]})
    assert microbid.sweep(given, tmp_path, {COST: [10, 30]}).equals(first) and len(runs_made) == 2
    (tmp_path / first["run"][0] / "run.json").unlink()
    microbid.sweep(given, tmp_path, {COST: [10, 20, 30]})
    assert len(runs_made) == 4

    data = Path(given["data"][0])
    data.write_text(data.read_text().replace("40.0", "50.0"))
    assert microbid.sweep(given, tmp_path, {COST: [10]})["realized"].item() == 40 * 240


def test_an_edit_to_a_tariff_file_or_to_a_table_of_sessions_is_a_change(tmp_path):
    given, write = depot_behind_a_tariff(tmp_path)
    for kwh, price_per_kwh in (100, 0.1), (200, 0.1), (200, 0.3):
        write(kwh, price_per_kwh)
        assert microbid.sweep(given, tmp_path / "sweep")["realized"].item() == pytest.approx(-kwh * price_per_kwh)


def test_an_edit_to_a_file_that_a_plugin_imports_is_a_change(tmp_path):
    source = write_text(
        "import size\nclass Mine:\n    def bid(self, gate):\n        return {'energy': size.MW}\n", "m.py"
    )
    given = study({}, series={"rt": 0}, strategy=f"{source}:Mine")
    for mw in (1, 10):
        Path(source).with_name("size.py").write_text(f"MW = {mw}")
        assert microbid.sweep(given, tmp_path)["realized"].item() == 960 * mw


def test_a_failed_member_is_reported_and_the_rest_go_on(tmp_path):
    table = microbid.sweep(study({"gen": engine()}), tmp_path, {COST: ["=nothing", 30], SIZE: [-1, 1]})
    assert table["status"].tolist() == ["failed"] * 3 + ["done"] and table["realized"][3] == 240
    assert "max_mw is -1" in table["error"][0] and 'needs the series "=nothing"' in table["error"][1]
    assert pd.read_csv(tmp_path / "sweep.csv")[COST][0] == "'=nothing"


def test_a_mistyped_key_is_bad_input_and_nothing_is_written_or_overwritten(tmp_path):
    with pytest.raises(microbid.InputError, match='Did you mean "cost"'):
        microbid.sweep(study({"gen": engine()}), tmp_path / "new", {COST + "t": [1, 2]})
    assert not (tmp_path / "new").exists()
    (tmp_path / "sweep.csv").write_text("mine")
    with pytest.raises(microbid.InputError, match="which no sweep wrote"):
        microbid.sweep(study({}), tmp_path)


def test_data_files_can_be_varied_and_a_sweep_in_which_all_fail_is_shown(tmp_path, capsys):
    given = study({"gen": engine()}, market={"products": {"seed": {"price": 20, "direction": "up"}}})
    table = microbid.sweep(given, tmp_path, {"data": [given["data"][0], "nowhere.csv"]})
    assert table[["study.data", "seed", "product.seed"]].values.tolist()[0] == [given["data"][0], 0, 4800]
    show_sweep(microbid.sweep(given, tmp_path, {"data": ["nowhere.csv"]}))
    assert "nowhere.csv" in capsys.readouterr().err


def test_an_edit_to_an_installed_plugin_is_a_change(tmp_path, monkeypatch, runs_made):
    source = Path(write_text("class Mine:\n    def bid(self, gate):\n        return {}\n", "installed_plugin.py"))
    monkeypatch.syspath_prepend(source.parent)
    given = study({}, strategy="installed_plugin:Mine")
    for _ in range(2):
        microbid.sweep(given, tmp_path)
        source.write_text(source.read_text() + "# edited\n")
    assert len(runs_made) == 2
