"""Seeded random tariffs, for the property tests, and their bills worked out from the meter alone."""

import numpy as np
import pandas as pd
import pytest

from stories import ZONE

LINES = ["energy_charge", "export_credit", "demand_charge", "fixed_charge"]


def with_tariff(seed, study):
    rng = np.random.default_rng([seed, 7])

    def pick(*options):
        return options[rng.integers(len(options))]

    evening = {"days": "mon-sat", "hours": "16:00-21:00", "import_price": 130, "demand_charge_per_kw": pick(0, 0.2, 6)}
    study["microgrids"]["site"]["tariff"] = {
        "import_price": pick(0, 20, 80),
        "export_price": pick(0, 0, 15, 30),
        "demand_charge_per_kw": pick(0, 0.1, 12),
        "fixed_charge_per_month": pick(0, 100),
        "periods": pick({}, {"evening": evening}),
        "wholesale": pick(True, True, False),
    }
    return study


def check_bill(study, run, operator):
    tariff, hours = study["microgrids"]["site"]["tariff"], study["step_minutes"] / 60
    meter = run.meter[run.meter["operator"] == operator]
    local, export_mw = meter["time"].dt.tz_convert(ZONE).dt, meter["metered_mw"]
    evening = tariff["periods"].get("evening", {"import_price": tariff["import_price"], "demand_charge_per_kw": 0})
    is_evening, import_mw = local.hour.between(16, 20) & (local.day_of_week < 6), (-export_mw).clip(lower=0)
    peaks_kw = [1000 * mw.groupby(local.month).max().sum() for mw in (import_mw, import_mw * is_evening)]
    bill = [
        -hours * import_mw @ np.where(is_evening, evening["import_price"], tariff["import_price"]),
        hours * export_mw.clip(lower=0).sum() * tariff["export_price"],
        -peaks_kw[0] * tariff["demand_charge_per_kw"] - peaks_kw[1] * evening["demand_charge_per_kw"],
        -tariff["fixed_charge_per_month"] * local.month.nunique(),
    ]
    booked = pd.Series(run.summary.set_index("operator").loc[operator]).reindex(LINES, fill_value=0)
    assert booked.tolist() == pytest.approx(bill, abs=1e-3)
