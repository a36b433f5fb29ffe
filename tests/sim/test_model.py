import gc
import weakref

import mesa
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import microbid
from pools import random_pool
from random_studies import random_study, seeds
from stories import JUNE_1, assert_same_tables, engine, load, study


def test_it_can_be_stepped_by_hand_under_mesas_own_collector():
    model = microbid.MarketModel(study({"gen": engine(max_mw=1)}, price=[40] * 24 + [50], days=2))
    collector = mesa.DataCollector({"day": "day"}, agent_reporters={"name": "name", "realized": "realized"})
    assert isinstance(model, mesa.Model) and [agent.name for agent in model.agents] == ["iso", "a"]
    while model.running:
        model.step()
        collector.collect(model)
    assert collector.get_agent_vars_dataframe().query("name == 'a'")["realized"].tolist() == [240, 480]
    assert collector.model_vars["day"][0] == JUNE_1
    with pytest.raises(RuntimeError, match="ended"):
        model.step()


def test_a_reporter_may_ask_every_agent_for_its_profit():
    model = microbid.MarketModel(study({"gen": engine(max_mw=1)}))
    model.step()
    assert [(agent.expected, agent.realized) for agent in model.agents] == [(None, None), (240, 240)]


def test_mesas_batch_run_gives_each_studys_total_profit():
    studies = [study({"gen": engine(max_mw=mw)}, price=[40] * 24 + [50], days=2) for mw in (1, 2)]
    rows = mesa.batch_run(microbid.MarketModel, {"study": studies}, display_progress=False)
    assert [(row["day"], row["a.total_realized"]) for row in rows] == [
        (studies[0]["end"], 720),
        (studies[0]["end"], 1440),
    ]
    assert microbid.MarketModel(studies[0], rng=7).study.seed == 7


@pytest.mark.parametrize("make", [lambda: random_study(0, days=3), lambda: random_pool(0, 3)])
def test_an_interrupted_step_can_be_taken_again(make, monkeypatch):
    def press_ctrl_c(*_):
        raise KeyboardInterrupt

    whole, model = microbid.MarketModel(given := make()), microbid.MarketModel(given)
    whole.run_model()
    model.step()
    monkeypatch.setattr(model.iso, "settle", press_ctrl_c)
    with pytest.raises(KeyboardInterrupt):
        model.step()
    model.step()
    model.step()
    assert (model.steps, model.running) == (3, False)
    assert [agent.unique_id for agent in model.agents] == [agent.unique_id for agent in whole.agents]
    assert model.datacollector.model_vars == whole.datacollector.model_vars


def test_a_step_uses_one_thread_and_gives_the_others_back(monkeypatch):
    def threads():
        return {library["num_threads"] for library in threadpool_info()}

    seen, model = [], microbid.MarketModel(study({}))
    monkeypatch.setattr(
        model.iso, "open_day", lambda *given, real=model.iso.open_day: (seen.append(threads()), real(*given))
    )
    with threadpool_limits(2):
        model.step()
        assert seen == [{1}] and threads() == {2}


def test_a_finished_model_is_freed():
    model = microbid.MarketModel(study({"gen": engine()}))
    model.run_model()
    remains = weakref.ref(model)
    del model
    gc.collect()
    assert remains() is None


@pytest.mark.parametrize("seed", [3 * n for n in seeds(2)])
def test_the_same_study_gives_identical_tables_in_memory_and_on_disk(seed, tmp_path):
    given = random_study(seed, days=2, strategies=("passive", "deterministic", "oracle"))
    first, second = microbid.run(given), microbid.run(given, tmp_path)
    assert_same_tables(first, second)
    assert first.summary.equals(second.summary)


@pytest.mark.parametrize("seed", [3 * n for n in seeds(2)])
def test_adding_and_reordering_operators_changes_no_others_result(seed):
    alone = random_study(seed, days=2)
    crowd = random_study(seed, days=2, strategies=("oracle", "passive", "deterministic"))
    crowd["microgrids"]["other"] = {"tie_mw": 9, "devices": {"town": load("called")}}
    crowd["operators"] = {
        "twin": {"microgrid": "site", "strategy": "deterministic"},
        "stranger": {"microgrid": "other", "strategy": "deterministic"},
    } | crowd["operators"]
    assert_same_tables(microbid.run(alone), microbid.run(crowd), operator="deterministic")


def test_a_bid_made_alone_is_the_one_that_the_run_makes():
    given = random_study(0, days=3)
    bids = microbid.run(given).bids
    for day in (given["start"], given["end"]):
        alone = microbid.bid(given, day, "deterministic")
        assert alone.equals(bids[bids["time"].dt.tz_convert(given["timezone"]).dt.date == day].reset_index(drop=True))
