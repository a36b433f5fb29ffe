"""Utilities' meter files. The layouts are theirs, and the numbers are made up."""

import zipfile

import pandas as pd
import pytest

from microbid.core.errors import InputError
from microbid.scenarios.readers import limits
from microbid.sim.inputs.convert import convert

PACIFIC = "America/Los_Angeles"
GREEN_BUTTON = ["Name,A CUSTOMER", "Account Number,12", "Service,Service 1", ""]
GREEN_BUTTON += ["TYPE,DATE,START TIME,END TIME,USAGE (kWh),COST,NOTES"]
TEXAS = ["ESIID,USAGE_DATE,REVISION_DATE,USAGE_START_TIME,USAGE_END_TIME,USAGE_KWH,ESTIMATED_ACTUAL"]
TEXAS[0] += ",CONSUMPTION_SURPLUSGENERATION"
JUNE_1_S = 1717200000


@pytest.fixture
def read(tmp_path):
    def read(lines, node=None, zone=PACIFIC):
        (tmp_path / "meter.txt").write_text("\n".join(lines), "utf-8")
        table, notes = convert(tmp_path / "meter.txt", node, zone, None)
        read.notes = " ".join(notes)
        return table.set_index("time")

    return read


def holds(column, first, values, minutes=60):
    times = pd.date_range(first, periods=len(values), freq=f"{minutes}min").strftime("%Y-%m-%dT%H:%M:%SZ")
    assert column.dropna().to_dict() == pytest.approx(dict(zip(times, values, strict=True)))
    return True


def usage(date, hours, values=None, kind="Electric usage"):
    values = values or range(1, len(hours) + 1)
    return [f"{kind},{date},{h:02}:00,{h:02}:59,{value},$0.10" for h, value in zip(hours, values, strict=True)]


def test_a_quarter_hours_kwh_is_four_times_as_many_kw(read):
    header = "TYPE,DATE,START TIME,END TIME,IMPORT (kWh),EXPORT (kWh),NOTES"
    table = read([header, "Electric usage,6/1/2024,23:30,23:44,1,0", "Electric usage,6/1/2024,23:45,23:59,2,0.5"])
    assert holds(table["import (kwh)"], "2024-06-02 06:30", [1, 2], 15)
    assert holds(table["import_mw"], "2024-06-02 06:30", [0.004, 0.008], 15)
    assert holds(table["export_mw"], "2024-06-02 06:30", [0, 0.002], 15)


@pytest.mark.parametrize(
    ("hours", "values"), [((0, 1, 3, 4), None), ((0, 1, 2, 4), None), ((0, 1, 2, 3, 4), (1, 2, "0.00", 3, 4))]
)
def test_the_skipped_hour_may_be_absent_or_empty_or_lend_its_label(read, hours, values):
    assert holds(
        read(GREEN_BUTTON + usage("2024-03-10", hours, values))["usage (kwh)"], "2024-03-10 08:00", range(1, 5)
    )


def test_a_reading_in_the_skipped_hour_is_refused_if_the_next_has_one_too(read):
    with pytest.raises(InputError, match=r"line 8.*does not exist"):
        read(GREEN_BUTTON + usage("2024-03-10", range(5)))


def test_the_repeated_hour_goes_by_row_order(read):
    table = read(GREEN_BUTTON + usage("2024-11-03", (0, 1, 1, 2)))
    assert holds(table["usage_mw"], "2024-11-03 07:00", [0.001, 0.002, 0.003, 0.004])


def test_a_days_energy_is_spread_over_that_days_own_hours(read):
    rows = ["TYPE,DATE,USAGE,UNITS", "Electric usage,2024-03-09,24,kWh", "Electric usage,2024-03-10,46,kWh"]
    assert holds(read(rows)["usage_mw"], "2024-03-09 08:00", [0.001, 0.002], 24 * 60)


def test_days_that_would_be_a_month_apart_may_have_been_saved_day_first(read):
    with pytest.raises(InputError, match="day or the month may come first"):
        read(GREEN_BUTTON + usage("01/06/2024", [23]) + usage("02/06/2024", [0]))


def test_gas_is_not_electricity(read, tmp_path):
    header = ["TYPE,DATE,START TIME,END TIME,USAGE,UNITS"]
    electric, gas = (
        [row.replace("$0.10", "kWh") for row in usage("2024-06-01", (0, 1), values, kind)]
        for kind, values in (("Electric usage", (1, 2)), ("Natural gas usage", (7, 8)))
    )
    assert holds(read(header + gas + electric)["usage_mw"], "2024-06-01 07:00", [0.001, 0.002])
    with pytest.raises(InputError, match="no interval readings of electricity"):
        read(header + gas)
    with zipfile.ZipFile(tmp_path / "both.zip", "w") as archive:
        archive.writestr("electric.csv", "\n".join(header + electric))
        archive.writestr("gas.csv", "\n".join(header + gas))
    assert convert(tmp_path / "both.zip", None, PACIFIC, None)[0]["usage"].tolist() == [1, 2]


def test_each_service_of_a_download_is_a_node(read):
    second = [line.replace("Service 1", "Service 2") for line in GREEN_BUTTON]
    lines = GREEN_BUTTON + usage("2024-06-01", (0, 1)) + second + usage("2024-06-01", (0, 1), (5, 6))
    assert read(lines, "Service 2")["usage (kwh)"].tolist() == [5, 6]
    with pytest.raises(InputError, match="Service 1, Service 2"):
        read(lines)


def test_a_users_table_with_green_buttons_columns_keeps_its_own_times(read):
    rows = ["type,date,time (UTC),usage", "Electric usage,2024-06-01,00:00,1", "Electric usage,2024-06-01,01:00,2"]
    assert holds(read(rows, zone=None)["usage"], "2024-06-01 00:00", [1, 2])


def test_san_diego_states_its_unit_above_the_header(read):
    lines = ["Resource,Electric", "Interval UOM,Minute(s)", "UOM,kWh"]
    lines += ["Meter Number,Date,Start Time,Duration,Consumption,Generation,Net"]
    lines += ['"05","6/1/2024","12:00 AM","15","1.0","0.25","0.75"', '"05","6/1/2024","12:15 AM","15","2.0","","2.0"']
    assert holds(read(lines)["net_mw"], "2024-06-01 07:00", [0.003, 0.008], 15)


def test_edisons_blocks_of_delivered_and_received_energy_stay_apart(read):
    lines = ["Energy Usage Information", '"For location: 1 MAIN ST"']
    for flow, value in (("Delivered", 2), ("Received", 1)):
        lines += ['"Data for period starting: 2024-06-01 00:00:00  for 24 hours"']
        lines += [f"Energy {flow} time period,Usage {flow}(Real energy in kilowatt-hours),Reading quality"]
        lines += [f'"2024-06-01 0{h}:00:00\u00a0to 2024-06-01 0{h + 1}:00:00","{value + h}",""' for h in (0, 1)]
    table = read(lines)
    assert holds(table["delivered_mw"], "2024-06-01 07:00", [0.002, 0.003])
    assert holds(table["received_mw"], "2024-06-01 07:00", [0.001, 0.002])


def test_edisons_newer_layout_through_the_skipped_hour(read):
    lines = ["Date,Energy Consumption time Period Start,Energy Consumption time Period End,Delivered,Received"]
    for start, end in (("01:30", "01:45"), ("01:45", "03:00"), ("03:00", "03:15")):
        lines += [f'"03/10/2024\u00a0","03/10/2024 {start}AM\u00a0","03/10/2024 {end}AM\u00a0","1.000","0.000"']
    assert holds(read(lines)["delivered_mw"], "2024-03-10 09:30", [0.004] * 3, 15)


def texas(date, labels, kind="Consumption", meter="'1001", first=1):
    return [f"{meter},{date},{date} 08:00:00,{label},{n},A,{kind}" for n, label in enumerate(labels, first)]


@pytest.mark.parametrize("labels", [("01:45,02:00", "02:00,01:15"), ("01:45,01:00", "01:00,01:15")])
def test_texas_has_both_flows_through_the_repeated_hour(read, labels):
    labels = ["01:00,01:15", "01:15,01:30", "01:30,01:45", *labels, "01:15,01:30", "01:30,01:45", "01:45,02:00"]
    labels += ["02:00,02:15"]
    lines = TEXAS + texas("11/03/2024", labels) + texas("11/03/2024", labels, "Surplus Generation", first=11)
    table = read(lines, zone=None)
    assert holds(table["usage_mw"], "2024-11-03 06:00", [0.004 * n for n in range(1, 10)], 15)
    assert holds(table["surplus_generation_kwh"], "2024-11-03 06:00", range(11, 20), 15)


def test_texas_has_empty_rows_in_the_skipped_hour(read):
    lines = TEXAS + texas("03/10/2024", ["01:45,02:00", "02:00,02:15", "03:00,03:15"])
    lines[2] = lines[2].replace(",2,A,", ",,,")
    assert holds(read(lines, zone=None)["usage_kwh"], "2024-03-10 07:45", [1, 3], 15)


def test_a_texas_meter_is_chosen_by_its_number(read):
    lines = TEXAS + texas("06/01/2024", ["23:45,00:00"]) + texas("06/01/2024", ["23:45,00:00"], meter="'1002", first=5)
    assert holds(read(lines, "1002", None)["usage_mw"], "2024-06-02 04:45", [0.02])
    with pytest.raises(InputError, match="1001, 1002"):
        read(lines)
    with pytest.raises(InputError, match='no node "1002"'):
        read(lines[:2], "1002")


def channel(number, values, point=1, seconds=900, **fields):
    """One MeterReading's entries. Its blocks come first, so that only the links tell which type is theirs."""
    own, fields = f"/UsagePoint/{point}/MeterReading/{number}", {"uom": 72, "flowDirection": 1} | fields
    periods = (f"<e:duration>{seconds}</e:duration><e:start>{JUNE_1_S + n * seconds}</e:start>" for n in range(9))
    readings = "".join(
        f"<e:IntervalReading><e:cost>9</e:cost><e:timePeriod>{period}</e:timePeriod><e:value>{value}</e:value>"
        "</e:IntervalReading>"
        for period, value in zip(periods, values, strict=False)
    )
    return [
        f'<entry><content><e:IntervalBlock>{readings}</e:IntervalBlock></content><link rel="self" '
        f'href="{own}/IntervalBlock/1"/></entry>',
        f'<entry><link rel="self" href="{own}"/><link rel="related" href="/ReadingType/{number}"/>'
        "<content><e:MeterReading/></content></entry>",
        f'<entry><link rel="self" href="/ReadingType/{number}"/><content><e:ReadingType>'
        + "".join(f"<e:{key}>{value}</e:{key}>" for key, value in fields.items())
        + "</e:ReadingType></content></entry>",
    ]


def feed(*channels):
    opening = '<feed xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi">'
    return ['<?xml version="1.0"?>', opening, *(line for lines in channels for line in lines), "</feed>"]


def test_each_flow_of_a_feed_has_its_own_multiplier(read):
    received = channel(2, [500_000, 0], flowDirection=19, powerOfTenMultiplier=-3)
    others = channel(3, [7, 7], uom=169) + channel(4, [8, 9], accumulationBehaviour=1) + channel(5, [7], commodity=7)
    table = read(feed(channel(1, [1, 2], powerOfTenMultiplier=3), received, others), zone=None)
    assert list(table) == ["delivered_kwh", "delivered_mw", "received_kwh", "received_mw"]
    assert holds(table["delivered_mw"], "2024-06-01 00:00", [0.004, 0.008], 15)
    assert holds(table["received_kwh"], "2024-06-01 00:00", [0.5, 0], 15)
    assert "gas or running totals" in read.notes


def test_a_feeds_daily_totals_give_way_to_its_intervals(read):
    table = read(feed(channel(1, [3000], seconds=86400), channel(2, [1000, 2000])))
    assert holds(table["delivered_kwh"], "2024-06-01 00:00", [1, 2], 15)


def test_each_usage_point_is_a_node(read):
    lines = feed(channel(1, [1000]), channel(2, [2000], point=77))
    assert read(lines, "77")["delivered_kwh"].tolist() == [2]
    with pytest.raises(InputError, match="1, 77"):
        read(lines)


@pytest.mark.parametrize(
    ("lines", "complaint"),
    [
        (['<!DOCTYPE feed [<!ENTITY n "5">]>', *feed(channel(1, ["&n;"]))[1:]], "line 1: it has a DOCTYPE"),
        (feed(channel(1, ["&n;"])), "line 3: .*undefined entity"),
        (feed(channel(1, [1]))[:-1], "damaged or incomplete"),
        (feed(["<a>" * 50, "</a>" * 50]), "limit of 50 elements inside one another"),
        (feed(["<a/>" * 200]), "limit of 200 elements"),
        (feed(channel(1, [1])[:1]), "line 3: .*unit is unknown"),
        (feed(channel(1, [1], seconds=0)), 'line 3: "duration" is "0"'),
        (feed(channel(1, [1], uom=169)), "no interval readings of electricity"),
        (feed(), "no Green Button readings"),
    ],
)
def test_a_feed_that_cannot_be_trusted_is_refused(read, monkeypatch, lines, complaint):
    monkeypatch.setattr(limits, "XML_ELEMENTS", 200)
    with pytest.raises(InputError, match=complaint):
        read(lines)
