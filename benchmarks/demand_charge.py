"""How much of hindsight's saving a battery gets under a demand charge, on a real building.

Usage: demand_charge.py METER.parquet RATE.json [KEY=VALUE ...], with the UCSD meters and a URDB rate.
"""

import sys

from ruamel.yaml import YAML

import microbid

if __name__ == "__main__":
    meter, rate, *changes = sys.argv[1:]
    devices = {
        "building": {"type": "load", "mw": "load_social_science"},
        "panels": {"type": "solar", "capacity_mw": 1, "available_mw": "solar_bioengineering"},
        "pack": {"type": "battery", "capacity_mwh": 0.2, "charge_mw": 0.1, "discharge_mw": 0.1},
    }
    study = {"start": "2019-01-01", "end": "2019-12-31", "timezone": "Etc/GMT+8", "step_minutes": 15, "data": [meter]}
    study |= {"gaps": "interpolate", "attribution": False}
    study["microgrids"] = {"site": {"tie_mw": 2, "tariff": {"urdb": rate, "wholesale": False}, "devices": devices}}
    study["operators"] = {s: {"microgrid": "site", "strategy": s} for s in ("passive", "deterministic", "hindsight")}
    overrides = {key: YAML(typ="safe").load(value) for key, value in (change.split("=", 1) for change in changes)}
    run = microbid.run(study, overrides=overrides)
    print(run.summary[["operator", "expected", "realized", "demand_charge", "of_optimum"]].to_string(index=False))
    print(*run.info["notes"], sep="\n")
