"""The workbook, read back by another library than the one that wrote it."""

import datetime as dt
import shutil
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import microbid
from microbid.core.trouble import explained
from microbid.experiments import workbook
from stories import Miss, battery, engine, load, study

STORED = Path(__file__).parents[1] / "support/stored_runs"
NAMES = ["=1+1", "007", "2024-01"]


def sheets(run, out=None):
    return pd.read_excel(microbid.write_workbook(run, out), sheet_name=None, engine="calamine", dtype={"operator": str})


def assert_months_add_up(folder):
    months, summary = sheets(folder)["monthly"], pd.read_csv(folder / "summary.csv", dtype={"operator": str})
    lines = summary.loc[:, "energy":].columns.tolist()
    assert months.columns.tolist() == ["operator", "month", "expected", "realized", *lines]
    assert months[lines].sum(axis=1).tolist() == pytest.approx(months["realized"].tolist())
    totals = months.drop(columns="month").groupby("operator", sort=False).sum()
    assert totals.index.tolist() == summary["operator"].str.removeprefix("'").tolist()
    assert totals.to_numpy() == pytest.approx(summary[totals.columns].to_numpy(), abs=1e-6)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    devices = {"pack": battery(efficiency=0.9, wear_cost=1 / 3), "town": load("town")}
    series = {"town": Miss(1.1, 1), "rt": [55, 20] * 36}
    keys = {"start": dt.date(2023, 12, 30), "days": 3, "currency": "EUR", "timezone": "Europe/Berlin"}
    given = study(devices, price=[10, 70] * 36, series=series, **keys)
    given["microgrids"]["site"]["tariff"] = {"demand_charge_per_kw": 3, "fixed_charge_per_month": 100}
    given["operators"] = {name: {"microgrid": "site", "strategy": "passive"} for name in NAMES}
    given["operators"]["crowd"] = {
        "microgrid": "site",
        "strategy": "deterministic",
        "count": 2,
        "variety": {"size": 0.3},
    }
    return microbid.run(given, tmp_path_factory.mktemp("run"), report=False).path


def test_the_months_add_up_to_the_summary(folder):
    assert_months_add_up(folder)


@pytest.mark.parametrize("archive", sorted(STORED.glob("format_*.zip")), ids=lambda path: path.stem)
def test_a_stored_run_has_a_workbook(archive, tmp_path):
    shutil.unpack_archive(archive, tmp_path)
    assert_months_add_up(tmp_path / "run")
    assert sheets(tmp_path / "run")["measures"]["battery_kw"].tolist() == [1000]


def test_names_are_text_days_are_local_and_numbers_keep_their_digits(folder):
    book, run = openpyxl.load_workbook(microbid.write_workbook(folder)), microbid.open_run(folder)
    assert book.sheetnames == ["monthly", "summary", "comparison", "intervals", "daily", "measures", "assumptions"]
    assert [(cell.value, cell.data_type) for cell in book["summary"]["A"][1:4]] == [(name, "s") for name in NAMES]
    assert not [cell for sheet in book for row in sheet for cell in row if cell.data_type in "fe"]
    assert [cell.value for cell in book["monthly"]["B"][1:3]] == ["2023-12", "2024-01"]
    assert book["daily"]["A2"].value == dt.datetime(2023, 12, 30)
    assert [cell.value for cell in book["daily"]["D"][1:]] == pytest.approx(run.daily["realized"].tolist(), rel=1e-15)


def test_it_has_the_risks_the_intervals_and_what_was_assumed(folder):
    book, compared = sheets(folder), microbid.compare(folder)
    for column in ("cvar", "drawdown", "battery_cycles"):
        assert book["comparison"][column].tolist() == pytest.approx(compared.operators[column].tolist())
    assert book["intervals"]["difference"].tolist() == pytest.approx(compared.pairs["difference"].tolist())
    assert book["intervals"]["low"].isna().tolist() == [False, False, True]  # two are the same; 3 days bound no other
    assumed = book["assumptions"].groupby("name")["value"].first()
    assert assumed["microgrids.site.devices.pack.capacity_mwh"] == 10 and "in EUR per" in assumed["per_kw"]
    assert assumed["part month"] == "The run has 2 of the 31 days of 2023-12."


def test_a_table_that_is_too_long_for_a_sheet_goes_on_in_the_next(folder, tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "_MOST_ROWS", 10)
    book = sheets(folder, tmp_path / "short.xlsx")
    assert (len(book["daily"]), len(book["daily 2"])) == (10, 5)


def test_a_new_run_removes_the_old_workbook_unless_a_user_has_saved_it(tmp_path):
    given = study({"gen": engine()})
    file = microbid.write_workbook(microbid.run(given, tmp_path, report=False))
    run = microbid.run(given, tmp_path, force=True, report=False)
    assert not file.exists()
    openpyxl.load_workbook(microbid.write_workbook(run)).save(file)
    microbid.run(given, tmp_path, force=True, report=False)
    assert file.exists()


def test_a_workbook_that_cannot_be_replaced_is_named(folder, tmp_path):
    (tmp_path / "held.xlsx").mkdir()  # this refuses the rename, as Windows does while Excel has the file open
    with pytest.raises(OSError) as refused:
        microbid.write_workbook(folder, tmp_path / "held.xlsx")
    assert "held.xlsx: " in explained(refused.value) and "close it" in explained(refused.value)
    assert [path.name for path in tmp_path.iterdir()] == ["held.xlsx"]


@pytest.mark.parametrize(("file", "words"), [("sweep.csv", "a sweep: .* runs/"), ("paper.json", "a paper: .* month/")])
def test_a_folder_of_several_runs_says_where_they_are(file, words, tmp_path):
    (tmp_path / file).touch()
    with pytest.raises(microbid.InputError, match=words):
        microbid.write_workbook(tmp_path)


def test_an_unfinished_run_has_no_workbook(tmp_path):
    shutil.unpack_archive(STORED / "killed_format_7.zip", tmp_path)
    with pytest.raises(microbid.InputError, match=r"did not finish.*--resume"):
        microbid.write_workbook(tmp_path / "run")
