"""A feeder's files: what is refused, by name, and what is only noted."""

import json
import re
from pathlib import Path

import pytest
from pytest import approx

import microbid
from microbid.sim.inputs.data import load_data
from stories import load, study, write_text

BUSES = "bus,load_mw,load_mvar\na,0,0\nb,1,0.5\nc,2,\n"
LINES = "from,to,r_ohm,x_ohm\na,b,1,1\nc,b,2,1\n"
VILLAGE = Path(__file__).parents[2] / "support" / "pandapower_cases" / "village.json"


def read(buses=BUSES, lines=LINES, devices=None, network=None, **keys):
    given = study(devices or {})
    tables = {"buses": write_text(buses, "buses.csv"), "lines": write_text(lines, "lines.csv"), "base_kv": 10}
    given["microgrids"]["site"]["network"] = network or tables | keys
    return load_data(microbid.load_study(given))


def village(**changes):
    """Each change is a dict of the columns that differ in a table's first row, or in its `row`, which may be new."""
    saved = json.loads(VILLAGE.read_text("utf-8"))
    for kind, cells in changes.items():
        table = json.loads(saved["_object"].get(kind, {}).get("_object", '{"columns": [], "index": [0], "data": [[]]}'))
        rows = {at: dict(zip(table["columns"], row, strict=True)) for at, row in enumerate(table["data"])}
        rows.setdefault(cells.get("row", 0), {}).update(cells)
        columns = list(dict.fromkeys([*table["columns"], *cells]))
        table = {
            "columns": columns,
            "index": list(rows),
            "data": [list(map(row.get, columns)) for row in rows.values()],
        }
        saved["_object"][kind] = {"_object": json.dumps(table)}
    return {"pandapower": write_text(json.dumps(saved), "net.json")}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"lines": LINES + "a,c,1,1\n"},
            'lines.csv, line 4: the branch from "a" to "c" closes a loop through the buses a, b, c, a',
        ),
        ({"lines": LINES + "b,a,1,1\n"}, "closes a loop through the buses b, a, b"),
        ({"lines": LINES + "c,c,1,1\n"}, 'from "c" to "c" closes a loop'),
        (
            {"buses": BUSES + "d,1,0\ne,0,0\n", "lines": LINES + "d,e,1,1\n"},
            'from the tie, which is the bus "a", to d, e.',
        ),
        ({"lines": LINES + "c,z,1,1\n"}, 'lines.csv, line 4: "to" is "z". There is no such bus'),
        ({"buses": BUSES + "b,1,0\n"}, 'buses.csv, line 5: "bus" is "b". An earlier row has that name'),
        ({"buses": BUSES.replace("load_mw", "load_kw")}, 'no column "load_mw"'),
        ({"buses": BUSES.replace(",2,", ",-2,")}, 'line 4: "load_mw" is "-2". Give loads as positive MW'),
        ({"lines": LINES.replace("2,1", ",1")}, 'line 3: "r_ohm" is "". Write a number'),
        ({"devices": {"town": load(1, bus="x")}}, 'devices.town.bus is "x", but the feeder has no such bus'),
        ({"devices": {"(bus b)": load(1)}}, "has a name that the results use"),
        ({"v_tie": 1.2}, "has its tie at 1.2 pu"),
        ({"v_min": 95}, "v_min is 95. It must be below 2"),
        ({"feeder": "ieee33"}, 'has both "feeder" and "buses"'),
        ({"base_kv": None}, 'needs the key "base_kv"'),
        ({"network": {"pandapower": "nowhere.json"}}, 'names "nowhere.json", but there is no file'),
        (
            {"network": {"pandapower": write_text(BUSES, "net.json")}},
            "net.json: this is not a whole pandapower network",
        ),
        ({"network": village(switch={"closed": True})}, 'net.json, line 2: the branch from "2" to "1" closes a loop'),
        ({"network": village(line={"in_service": False})}, 'the bus "1", to 0, 2, 3, 4, 5, 6, 7.'),
        (
            {"network": village(shunt={"step_dependency_table": True})},
            "shunt 0: shunt_characteristic_table has no row for its step 1",
        ),
        ({"network": village(trafo={"tap_dependent_impedance": True})}, "trafo 0: it has a tap table"),
        ({"network": village(ward={"bus": 0})}, "ward 0: a feeder here has no ward"),
        ({"network": village(ext_grid={"in_service": False})}, "0 ext_grid are in service"),
        ({"network": village(line={"r_ohm_per_km": None})}, "not a whole pandapower network"),
    ],
)
def test_a_bad_feeder_is_refused_by_name(keys, message):
    with pytest.raises(microbid.InputError, match=re.escape(message)):
        read(**keys)


def test_a_line_out_of_service_opens_a_loop_and_a_line_may_be_given_either_way_round():
    lines = "From,To,R_ohm,X_ohm,in_service,rating\na,b,1,1,TRUE,3\nc,b,2,1,,3\na,c,1,1,0,3\n"
    data = read(lines=lines)
    assert data.feeders["site"].parents.tolist() == [0, 0, 1]
    assert data.feeders["site"].impedance == approx([0, 0.01 + 0.01j, 0.02 + 0.01j])
    assert re.fullmatch('The column "rating" in .*lines.csv is not used.', *data.notes)


def test_likely_mistakes_are_noted():
    assert "does not converge with its own 2001 MW" in read(buses=BUSES.replace(",2,", ",2000,")).notes[0]
    assert 'name no bus, and stand at the tie ("a"): town' in read(devices={"town": load(1)}).notes[0]
    assert "has sgen at the buses 5. They are left out" in read(network=village(sgen={"bus": 5})).notes[0]
    assert (
        "has no network, so the bus of town" in load_data(microbid.load_study(study({"town": load(1, bus=3)}))).notes[0]
    )


def test_a_pandapower_network_brings_its_loads_its_ratings_and_its_ties_voltage():
    feeder = read(network={"pandapower": VILLAGE}).feeders["site"]
    assert (feeder.buses[0], feeder.v_tie) == ("1", 1.02)
    assert feeder.load_mva.sum() == approx(0.9 * (1.69 + 0.58j))
    assert feeder.limit_mva[[feeder.buses.index("4"), feeder.buses.index("0")]] == approx([0.63, 3**0.5 * 20 * 0.252])


@pytest.mark.parametrize(
    ("changes", "bus", "limit_mva"),
    [
        ({"line": {"max_loading_percent": 50}}, "0", 3**0.5 * 20 * 0.126),
        ({"trafo": {"max_loading_percent": 80}}, "4", 0.8 * 0.63),
        (
            {"switch": {"row": 2, "et": "l", "bus": 0, "element": 0, "closed": True, "in_ka": 0.1}},
            "0",
            3**0.5 * 20 * 0.1,
        ),
        (
            {"switch": {"row": 2, "et": "l", "bus": 0, "element": 0, "closed": True, "in_ka": 0.3}},
            "0",
            3**0.5 * 20 * 0.252,
        ),
        (
            {"switch": {"row": 2, "et": "t", "bus": 4, "element": 0, "closed": True, "in_ka": 0.5}},
            "4",
            3**0.5 * 0.4 * 0.5,
        ),
        ({"switch": {"in_ka": 0.1, "row": 1}}, "3", 3**0.5 * 20 * 0.1),
    ],
)
def test_a_branch_is_limited_by_its_loading_limit_and_by_its_switches(changes, bus, limit_mva):
    feeder = read(network=village(**changes)).feeders["site"]
    assert feeder.limit_mva[feeder.buses.index(bus)] == approx(limit_mva)


@pytest.mark.parametrize(
    ("changes", "note"),
    [
        ({"bus": {"min_vm_pu": 0.97}}, "voltage limits on its buses"),
        ({"ext_grid": {"max_p_mw": 0}}, "power limits on its ext_grid"),
        ({"controller": {"in_service": True}}, "controllers"),
        ({"trafo": {"leakage_reactance_ratio_hv": 0.2}}, "leakage ratios"),
    ],
)
def test_what_a_pandapower_network_sets_in_vain_is_noted(changes, note):
    assert read(network=village()).notes == []
    assert f"net.json has {note}. They are not" in read(network=village(**changes)).notes[0]
