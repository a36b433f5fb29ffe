"""Record pandapower's power flows on seeded random injections. `make pandapower` runs this."""

import json
from pathlib import Path

import numpy as np
import pandapower as pp
import pandapower.networks
import pandas as pd

HERE = Path(__file__).parent


def village():
    """Cables, a tapped transformer, a capacitor and switches. The tie is not the first bus."""
    net = pp.create_empty_network()
    b = [pp.create_bus(net, kv) for kv in (20, 20, 20, 20, 0.4, 0.4, 0.4, 20)]
    pp.create_ext_grid(net, b[1], vm_pu=1.02)
    for start, end, km in ((1, 0, 3), (0, 2, 4), (2, 1, 6)):
        pp.create_line(net, b[start], b[end], km, "NA2XS2Y 1x95 RM/25 12/20 kV")
    pp.create_switch(net, b[2], 2, "l", closed=False)
    pp.create_switch(net, b[2], b[3], "b")
    pp.create_line(net, b[7], b[0], 5, "48-AL1/8-ST1A 20.0", parallel=2)
    pp.create_line(net, b[7], b[3], 1, "48-AL1/8-ST1A 20.0", in_service=False)
    pp.create_transformer(net, b[3], b[4], "0.63 MVA 20/0.4 kV", tap_pos=-2)
    pp.create_line(net, b[4], b[5], 0.1, "NAYY 4x150 SE")
    pp.create_line(net, b[5], b[6], 0.15, "NAYY 4x50 SE")
    pp.create_shunt(net, b[7], q_mvar=-0.2)
    for bus, mw, mvar in ((0, 0.8, 0.3), (7, 0.6, 0.2), (4, 0.2, 0.05), (5, 0.05, 0.02), (6, 0.04, 0.01)):
        pp.create_load(net, b[bus], mw, mvar, scaling=0.9)
    return net


def stepped_village():
    """The village with a reactor whose steps are in a table. Its own `q_mvar` is then not used."""
    net = village()
    steps = {"id_characteristic": 0, "step": [1, 2, 3], "q_mvar": [0.02, 0.15, 0.2], "p_mw": [0.001, 0.003, 0.004]}
    net["shunt_characteristic_table"] = pd.DataFrame(steps)
    pp.create_shunt(net, 5, 0.02, step=2, max_step=3, step_dependency_table=True, id_characteristic_table=0)
    return net


def save(net, name):
    """Save a network without its empty tables."""
    saved = json.loads(pp.to_json(net))
    saved["_object"] = {
        kind: table
        for kind, table in saved["_object"].items()
        if not isinstance(table, dict) or '"data":[[' in table.get("_object", "")
    }
    (HERE / f"{name}.json").write_text(json.dumps(saved, indent=1) + "\n")


def record(net, cases, rng):
    """In each case, every load is scaled, and half of them have a source beside them."""
    loads = net.load[["bus", "p_mw", "q_mvar"]].copy()
    net.load["in_service"] = False
    sources = [pp.create_sgen(net, bus, 0) for bus in loads["bus"]]
    for _ in range(cases):
        made = 4 * rng.random(len(loads)) * (rng.random(len(loads)) < 0.5)
        mw = (loads["p_mw"] * (made - rng.uniform(0, 1.5, len(loads)))).round(5)
        mvar = (loads["q_mvar"] * rng.uniform(-1.5, 0.5, len(loads))).round(5)
        net.sgen.loc[sources, "p_mw"], net.sgen.loc[sources, "q_mvar"] = mw.to_numpy(), mvar.to_numpy()
        pp.runpp(net, numba=False, tolerance_mva=1e-10)
        yield {
            "mw": mw.tolist(),
            "mvar": mvar.tolist(),
            "v_pu": net.res_bus["vm_pu"].round(9).tolist(),
            "loss_mw": round(mw.sum() + net.res_ext_grid["p_mw"].sum(), 9),
        }


if __name__ == "__main__":
    flows = {"version": pp.__version__}
    nets = {"ieee33": pandapower.networks.case33bw(), "village": village(), "stepped_village": stepped_village()}
    for name, net in nets.items():
        if name != "ieee33":
            save(net, name)
        cases = record(net, 2 if name == "stepped_village" else 24, np.random.default_rng(1))
        flows[name] = {"at": net.load["bus"].tolist(), "cases": list(cases)}
    (HERE / "flows.json").write_text(json.dumps(flows, separators=(",", ":")) + "\n")
