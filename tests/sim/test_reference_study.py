"""Seven months of real ERCOT data, which is not ours to ship. The figures come from a separate model of the study."""

from pathlib import Path

import pytest

import microbid

STUDY = Path(__file__).parents[3] / "shared/studies/ercot_2024.yaml"
pytestmark = [
    pytest.mark.outside,
    pytest.mark.skipif(not STUDY.exists(), reason="the ERCOT reference study is not here"),
]


def test_the_reference_study_agrees_with_a_separate_model():
    run = microbid.run(STUDY, workers=2)
    summary = run.summary.set_index("operator")
    assert set(summary["days"]) == {214} and set(run.solves["status"]) == {"optimal"}
    assert set(run.events["kind"]) <= {"undelivered_call", "missed_day_end"}
    assert set(run.events["operator"]) == {"deterministic"}
    assert summary.loc["passive", "realized"] == pytest.approx(642_682, rel=0.03)
    assert summary.loc["oracle", "realized"] == pytest.approx(930_290, rel=0.02)
    # The separate model deviates where that pays. Ours must deliver its calls first, and so earns a little less.
    assert summary.loc["deterministic", "realized"] == pytest.approx(842_917, rel=0.02)

    daily = run.daily.set_index(["operator", "day"]).sort_index()
    explained = run.attribution.groupby(["operator", "day"])["amount"].sum()
    assert explained.to_numpy() == pytest.approx((daily["realized"] - daily["expected"]).to_numpy(), abs=1e-6)
    for operator in ("passive", "deterministic"):
        days = daily.loc[operator][30:]
        assert 0.85 <= days["realized"].between(days["p05"], days["p95"]).mean() <= 0.95
        assert 0.4 <= (days["realized"] < days["p50"]).mean() <= 0.6


def test_curves_that_use_all_the_room_there_is_do_not_fail_on_rounding():
    settings = {"data": "../data/ercot/ercot_2016.csv", "market.real_time_price": "da_energy"}
    settings |= {"start": "2016-04-24", "end": "2016-04-27"}
    settings["operators"] = {"a": {"microgrid": "campus", "strategy": {"type": "two_stage", "curve": True}}}
    assert microbid.run(STUDY, overrides=settings).summary["fallbacks"].item() == 0


def spring_2016(size, tie_mw, load_factor):
    """The campus, `size` times as large. Its infeasible LPs are hard for HiGHS to prove so."""
    settings = {"data": "../data/ercot/ercot_2016.csv", "market.real_time_price": "da_energy"}
    settings |= {"start": "2016-03-12", "end": "2016-03-20", "microgrids.campus.tie_mw": tie_mw * size}
    settings["attribution"] = False
    settings["market.imbalance.bands.0.floor_mw"] = 0.1 * size
    for name, device in microbid.load_study(STUDY).model_dump()["microgrids"]["campus"]["devices"].items():
        for key, value in device.items():
            path = f"microgrids.campus.devices.{name}.{key}"
            if isinstance(value, dict):
                settings[f"{path}.scale"] = value["scale"] * size * (load_factor if name == "town" else 1)
            elif value and key.endswith(("_mw", "_mwh", "_mw_per_h", "start_cost")):
                settings[path] = value * size
    run = microbid.run(STUDY, overrides=settings)
    assert run.summary["fallbacks"].sum() == 0
    return run.summary.set_index("operator")["realized"] / size


@pytest.mark.parametrize(("tie_mw", "load_factor"), [(7, 1), (1, 2.3)])
def test_another_year_has_no_failed_solve_in_kw_or_in_mw(tie_mw, load_factor):
    """Only the yardsticks are compared. Behind a weak tie, equally good plans can meet a surprise very differently."""
    small, large = (spring_2016(size, tie_mw, load_factor)[["passive", "oracle"]] for size in (0.001, 1))
    assert small.tolist() == pytest.approx(large.tolist(), rel=1e-3)
