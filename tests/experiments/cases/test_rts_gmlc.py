"""NREL's test system, which is not ours to ship."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import microbid
from dc_dispatch import DcDispatch, cost_and_prices, energy_only
from microbid.experiments.cases.rts_gmlc import rts_gmlc_files
from microbid.experiments.cases.starter import write_study

FOLDER = Path(__file__).parents[4] / "shared/data/rts_gmlc"
pytestmark = [pytest.mark.outside, pytest.mark.skipif(not FOLDER.exists(), reason="the RTS-GMLC tables are not here")]


def test_energy_only_it_costs_what_a_separate_lp_does_and_its_prices_are_optimal_duals(tmp_path):
    path = write_study(tmp_path, rts_gmlc_files(FOLDER))
    study, data = microbid.load_study(path, {"start": "2020-01-15"}), pd.read_csv(tmp_path / "series.csv")
    pool = study.market.pool
    assert (len(pool.buses), len(pool.lines)) == (73, 120) and (tmp_path / "DATA_USE_NOTICE.md").exists()
    assert sum(unit.max_mw.scale for unit in pool.units.values() if unit.is_committed) == 8076

    dispatch = DcDispatch(pool, data[data["time"].str.startswith("2020-01-15")])
    cost, prices = cost_and_prices(microbid.run(study, overrides=energy_only(study)), dispatch)
    assert cost == pytest.approx(dispatch.least_cost(), rel=1e-8)
    assert cost == pytest.approx(dispatch.dual_cost(prices), rel=1e-6)
    assert prices.std(axis=1).max() > 1  # so lines were full
    assert dispatch.dual_cost(prices * 1.01) < cost - 1


def test_a_damaged_table_is_refused_with_its_line(tmp_path):
    folder = Path(shutil.copytree(FOLDER, tmp_path / "tables", copy_function=shutil.copyfile))
    table = pd.read_csv(folder / "branch.csv", dtype=str)
    table.loc[2, "X"] = "low"
    table.to_csv(folder / "branch.csv", index=False)
    with pytest.raises(microbid.InputError, match=r'branch\.csv, line 4: "X" is "low"'):
        rts_gmlc_files(folder)


def test_a_plant_at_an_unknown_bus_is_refused_with_its_line(tmp_path):
    folder = Path(shutil.copytree(FOLDER, tmp_path / "tables", copy_function=shutil.copyfile))
    table = pd.read_csv(folder / "gen.csv", dtype=str).rename(columns=str.upper)
    table.loc[:1, "BUS ID"] = ["101.0", "999"]
    table.to_csv(folder / "gen.csv", index=False)
    with pytest.raises(microbid.InputError, match=r'gen\.csv, line 3: "Bus ID" is "999". There is no such bus'):
        rts_gmlc_files(folder)
