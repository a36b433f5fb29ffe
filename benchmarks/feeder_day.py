"""Time whole market days with the 33-bus feeder, against the same days with its load on one bus.

    python benchmarks/feeder_day.py

The devices, prices and weather are the demo's. A day is its bid, 24 re-optimisations, settlement and attribution.
"""

import tempfile
import time
from pathlib import Path

import microbid
from microbid.experiments.cases.starter import write_starter

FEEDER_MW = 3.715
BUSES = {"turbine": 30, "panels": 14, "engine": 7, "pack": 25}


def timed(path: Path, keys: dict) -> tuple[float, float, float]:
    """The seconds for a day, with and without the first day's compiling, and the lowest voltage."""
    study = microbid.load_study(path).model_dump()
    site = study["microgrids"]["campus"]
    site["devices"] = {name: site["devices"][name] | {"bus": bus} for name, bus in BUSES.items()}
    if keys:
        site["network"] = {"feeder": "ieee33", "load_shape": "load", "retail_price": 55, **keys}
    else:
        site["devices"]["town"] = {"type": "load", "mw": {"series": "load", "scale": FEEDER_MW}, "retail_price": 55}
    only = {"operators": {"a": {"microgrid": "campus", "strategy": "deterministic"}}, "microgrids.campus": site}
    model, marks, lowest_pu = microbid.MarketModel(microbid.load_study(path, only)), [time.perf_counter()], 1.0
    while model.running:
        model.step()
        marks.append(time.perf_counter())
        readings = model.operators[0].today.emulator.readings
        lowest_pu = min([lowest_pu, *(reading.feeder.v_pu.min() for reading in readings if reading.feeder)])
    days = len(marks) - 1
    return (marks[-1] - marks[0]) / days, (marks[-1] - marks[1]) / (days - 1), lowest_pu


if __name__ == "__main__":
    cases = {"no feeder": {}, "33 buses, 0.9 to 1.1 pu": {"v_min": 0.9}}
    cases["33 buses, 0.95 to 1.05 pu"] = {"v_min": 0.95, "v_max": 1.05}
    with tempfile.TemporaryDirectory() as scratch:
        study_path = write_starter(Path(scratch))
        results = {label: timed(study_path, keys) for label, keys in cases.items()}
    print(f"{'':28}{'s a day':>9}{'ratio':>7}{'after day 1':>13}{'ratio':>7}{'lowest pu':>11}")
    for label, (whole_s, later_s, lowest) in results.items():
        ratios = whole_s / results["no feeder"][0], later_s / results["no feeder"][1]
        print(f"{label:28}{whole_s:9.3f}{ratios[0]:7.1f}{later_s:13.3f}{ratios[1]:7.1f}{lowest:11.4f}")
