"""Run every strategy on one study's microgrid, and print what each expected, realized and captured.

    python benchmarks/strategies.py STUDY [--split DATE] [--set KEY=VALUE]... [--only NAME]... [--out DIR]

The study's own operators are replaced. With a split, capture is also given before that day, and from it on.
"""

import argparse
import datetime as dt

import pandas as pd

import microbid

BEST = {"type": "two_stage", "curve": True, "own_reserve": True}
OPERATORS = {
    "passive": {"strategy": "passive"},
    "deterministic, yesterday": {"strategy": "deterministic", "forecaster": "yesterday", "correct_bias": False},
    "deterministic, profile": {"strategy": "deterministic", "forecaster": "profile", "correct_bias": False},
    "deterministic": {"strategy": "deterministic"},
    "deterministic, persistence": {"strategy": "deterministic", "real_time": "persistence"},
    "deterministic, curve": {"strategy": {"type": "deterministic", "curve": True}},
    "robust": {"strategy": "robust"},
    "robust, curve": {"strategy": {"type": "robust", "curve": True}},
    "two_stage": {"strategy": "two_stage"},
    "two_stage, curve": {"strategy": {"type": "two_stage", "curve": True}},
    "two_stage, curve, own_reserve": {"strategy": BEST},
    "two_stage, curve, own_reserve, ensemble": {"strategy": BEST, "forecaster": "ensemble"},
    "two_stage, curve, own_reserve, offers": {"strategy": BEST, "real_time": "offers"},
    "two_stage, cvar_weight 0.5": {"strategy": {"type": "two_stage", "cvar_weight": 0.5}},
    "two_stage, speculate": {"strategy": {"type": "two_stage", "speculate": True}},
    "igdt, averse": {"strategy": "igdt"},
    "igdt, seeking": {"strategy": {"type": "igdt", "attitude": "seeking"}},
    "adaptive": {"strategy": "adaptive"},
    "adaptive, own_bids": {"strategy": {"type": "adaptive", "learns_from": "own_bids"}},
    "deterministic, offers": {"strategy": "deterministic", "real_time": "offers"},
    "oracle": {"strategy": "oracle"},
}


def capture(daily: pd.DataFrame) -> pd.Series:
    realized = daily.groupby("operator")["realized"].sum()
    return 100 * (realized - realized["passive"]) / (realized["oracle"] - realized["passive"])


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("study")
    parser.add_argument("--split", type=dt.date.fromisoformat)
    parser.add_argument("--set", action="append", default=[])
    parser.add_argument("--only", action="append", default=[])
    parser.add_argument("--out")
    given = parser.parse_args()

    microgrid = next(iter(microbid.load_study(given.study).microgrids))
    overrides = dict(assignment.split("=", 1) for assignment in given.set)
    names = ["passive", *given.only, "oracle"] if given.only else OPERATORS
    overrides["attribution"] = False
    if microbid.load_study(given.study).market.real_time_offers is None:
        overrides["market.real_time_offers"] = {}  # this changes nothing for an operator that sends none
    overrides["operators"] = {name: {"microgrid": microgrid, **OPERATORS[name]} for name in names}
    run = microbid.run(given.study, given.out, overrides=overrides, progress=True, report=False)

    daily = run.daily
    table = run.summary.set_index("operator")[["expected", "realized", "fallbacks", "rejected_bids"]].assign(
        capture=capture(daily)
    )
    if given.split:
        is_early = daily["day"] < given.split
        table = table.assign(before=capture(daily[is_early]), after=capture(daily[~is_early]))
    print(table.to_string(float_format="{:,.1f}".format))
    errors = run.forecasts[run.forecasts["operator"].isin(["deterministic", "deterministic, profile"])]
    print(errors.groupby(["series", "method"])[["mae", "yesterday_mae", "published_mae"]].mean().round(2).to_string())


if __name__ == "__main__":
    main()
