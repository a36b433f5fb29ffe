"""Time whole market days with the 33-bus feeder, against the same days with its load on one bus.

    python benchmarks/feeder_day.py

The devices, prices and weather are the demo's. A day is its bid, 24 re-optimisations, settlement and attribution.
"""

import tempfile
import time
from pathlib import Path

import numpy as np

import microbid
from microbid.experiments.cases.starter import write_starter

FEEDER_MW = 3.715
BUSES = {"turbine": 30, "panels": 14, "engine": 7, "pack": 25}


def model_of(path: Path, keys: dict) -> microbid.MarketModel:
    study = microbid.load_study(path).model_dump()
    site = study["microgrids"]["campus"]
    site["devices"] = {name: site["devices"][name] | {"bus": bus} for name, bus in BUSES.items()}
    if keys:
        site["network"] = {"feeder": "ieee33", "load_shape": "load", "retail_price": 55, **keys}
    else:
        site["devices"]["town"] = {"type": "load", "mw": {"series": "load", "scale": FEEDER_MW}, "retail_price": 55}
    only = {"operators": {"a": {"microgrid": "campus", "strategy": "deterministic"}}, "microgrids.campus": site}
    return microbid.MarketModel(microbid.load_study(path, only))


def step(model: microbid.MarketModel) -> tuple[float, float]:
    """Run one day. Return the processor's seconds, and the lowest voltage."""
    began = time.process_time()
    model.step()
    seconds, readings = time.process_time() - began, model.operators[0].today.emulator.readings
    return seconds, min((reading.feeder.v_pu.min() for reading in readings if reading.feeder), default=1.0)


if __name__ == "__main__":
    cases = {"no feeder": {}, "33 buses, 0.9 to 1.1 pu": {"v_min": 0.9}}
    cases["33 buses, 0.95 to 1.05 pu"] = {"v_min": 0.95, "v_max": 1.05}
    with tempfile.TemporaryDirectory() as scratch:
        study_path = write_starter(Path(scratch))
        models = [model_of(study_path, keys) for keys in cases.values()]
        # The cases take turns, so that a slow spell of the machine falls on all of them.
        seconds, voltages = np.array([list(map(step, models)) for _ in models[0].days]).T
    print(f"{'':28}{'s a day':>9}{'ratio':>7}{'after day 1':>13}{'ratio':>7}{'lowest pu':>11}")
    for label, own_s, own_pu in zip(cases, seconds, voltages, strict=True):
        whole_s, later_s = own_s.mean(), own_s[1:].mean()
        ratios = whole_s / seconds[0].mean(), later_s / seconds[0, 1:].mean()
        print(f"{label:28}{whole_s:9.3f}{ratios[0]:7.1f}{later_s:13.3f}{ratios[1]:7.1f}{own_pu.min():11.4f}")
