"""A user's own table keeps its series, whatever else lies in its folder or is listed beside it."""

import pandas as pd
import pytest

import microbid
from microbid import InputError
from microbid.sim.inputs.data import load_data
from stories import JUNE_1, load, study, time_grid

HOURS = time_grid(JUNE_1, JUNE_1).tz_convert("UTC")
ERCOT = "DeliveryDate,HourEnding,SettlementPoint,SettlementPointPrice,DSTFlag\n" + "".join(
    f"06/01/2023,{hour:02}:00,{node},{price},N\n" for hour in range(1, 25) for node, price in (("A", 10), ("B", 20))
)


def table(**columns):
    return pd.DataFrame(columns, HOURS).to_csv(index_label="time")


@pytest.fixture
def read(tmp_path):
    """Write the files, and give the first value of the series, and the notes. With no entries, the folder is one."""

    def read(series, files, entries=("",), **keys):
        for name, text in files.items():
            (tmp_path / name).write_text(text, "utf-8")
        given = study({"town": load(1, retail_price=series)}, strategy="oracle")
        given["data"] += [{"file": str(tmp_path / name), **keys} for name in entries]
        data = load_data(microbid.load_study(given))
        return data.series[-1].numbers[0], data.notes

    return read


@pytest.mark.parametrize("column", ["rt_energy", "RT Energy"])
def test_a_name_that_a_reader_adds_gives_way_to_a_files_own(read, column):
    aemo = "REGION,SETTLEMENTDATE,TOTALDEMAND,RRP\nSA1,2023/06/01 00:05:00,900,70\n"
    price, (note,) = read("rt_energy", {"a.csv": aemo, "own.csv": table(**{column: 7})}, ["a.csv", "own.csv"])
    assert price == 7 and "a.csv has one too" in note


@pytest.mark.parametrize("name", ["settings.xml", "site.epw"])
def test_a_stray_file_among_tables_is_left_alone(read, name):
    assert read("tariff", {"own.csv": table(tariff=7), name: "<a>\n<b>1,b</b>\n1,2,3,4\n"}) == (7, [])


@pytest.mark.parametrize("columns", [{"site": "Plant"}, {"north_zone": 5}])
@pytest.mark.parametrize("prices", ["a.csv", "z.csv"])
def test_a_pricing_node_does_not_drop_the_sites_own_table(read, columns, prices):
    assert read("tariff", {"own.csv": table(tariff=7, **columns), prices: ERCOT}, node="B")[0] == 7


@pytest.mark.parametrize("other", [ERCOT, table(site="B", wind=1)])
def test_a_table_for_another_node_is_still_dropped(read, other):
    with pytest.raises(InputError, match='needs the series "tariff"'):
        read("tariff", {"own.csv": table(tariff=7, site="A"), "z.csv": other}, node="B")


def test_a_price_that_was_scaled_by_hand_keeps_its_numbers(read):
    rows = (f"{time:%d.%m.%Y %H:%M} - {time + pd.Timedelta('1h'):%d.%m.%Y %H:%M},0.04\n" for time in HOURS)
    files = {"fi.csv": "MTU (UTC),Day-ahead Price [EUR/kWh]\n" + "".join(rows)}
    assert read({"series": "da_energy", "scale": 1000}, files) == (0.04, [])
    assert read("da_energy_per_mwh", files) == (40, [])


def test_files_may_differ_in_the_unit_of_a_column_that_is_not_used(read):
    files = {f"{unit}.csv": table(tariff=7, pv=1).replace("\n", f"\n,,{unit}\n", 1) for unit in ("kW", "W")}
    assert read("tariff", files) == (7, [])
    with pytest.raises(InputError, match='"pv" is in W and in kW'):
        read("pv", files)
