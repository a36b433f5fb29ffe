import pytest
from pytest import approx

import microbid
from microbid.experiments.analysis.populations import as_populations
from pools import pool_study
from stories import Miss, assert_same_tables, battery, engine, study, wind


def crowd(count, strategies=("deterministic",), seed=0, **keys):
    devices = {"turbine": wind("w"), "gen": engine(start_cost=24), "pack": battery()}
    given = study(devices, series={"w": Miss(5, 5)}, seed=seed)
    members = {"microgrid": "site", "count": count, **keys}
    return microbid.run(given | {"operators": {name: members | {"strategy": name} for name in strategies}})


def test_a_member_is_its_microgrid_at_another_size():
    summary = crowd(6, variety={"weather": 0}).summary
    assert summary["operator"].tolist() == [f"deterministic_{number}" for number in range(1, 7)]
    assert summary["size"].between(0.7, 1.3).all() and summary["size"].nunique() > 2
    assert (summary["realized"] / summary["size"]).tolist() == approx([24 * (5 * 40 + 10 * 10) - 24] * 6)


def test_members_have_their_own_weather_which_their_forecasts_partly_see():
    run = crowd(2, variety={"size": 0})
    one, two = (rows["mw"].to_numpy() for _, rows in run.dispatch.query("device == 'turbine'").groupby("operator"))
    assert (one != two).all() and one.mean() == approx(5, rel=0.3)
    assert (run.forecasts.query("series == 'w'")["mae"] > 0).all()


@pytest.mark.parametrize("count", [1, 2, 5])
def test_the_mean_member_is_the_microgrid_as_written(count):
    assert crowd(count, ("passive",)).summary["size"].mean() == approx(1)


def test_a_larger_count_only_adds_members_and_another_seed_changes_them():
    assert_same_tables(crowd(2), crowd(3), operator="deterministic_2")
    assert crowd(2).summary["realized"].tolist() != crowd(2, seed=1).summary["realized"].tolist()


def test_populations_on_one_microgrid_are_twins_and_compare_by_their_mean_members():
    run = crowd(3, ("passive", "deterministic", "oracle"))
    by_population = run.summary.groupby("population")
    assert by_population["size"].agg(tuple).nunique() == 1
    assert by_population["capture"].min().to_dict() == approx({"passive": 0, "deterministic": 1, "oracle": 1})
    means, compared = by_population["realized"].mean(), microbid.compare(run)
    for table in (as_populations(run).summary, compared.operators):
        assert table.set_index("operator")["realized"].to_dict() == approx(means.to_dict())
    assert compared.pairs["difference"].item() == approx(means["deterministic"] - means["passive"])
    assert not compared.warnings


def test_more_members_earn_less_each_in_a_pool(tmp_path):
    """Each sells 10 MW. The third pushes the dear unit out, and the price falls from $50 to $20."""
    given = pool_study(125, devices={"turbine": wind(10)}, strategy="passive")
    given["operators"]["a"] |= {"count": 1, "variety": {"size": 0}}
    table = microbid.sweep(given, tmp_path, {"operators.a.count": [2, 3]})
    assert table["realized"].tolist() == approx([12_000, 4_800]) and table["price.energy"].tolist() == [50, 20]


def test_a_name_that_a_member_would_take_is_refused():
    given = study({"gen": engine()})
    given["operators"] |= {"b": given["operators"]["a"] | {"count": 2}, "b_2": given["operators"]["a"]}
    with pytest.raises(microbid.InputError, match='"b_2"'):
        microbid.run(given)
