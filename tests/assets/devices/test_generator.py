from pytest import approx

from stories import Miss, backtest, engine, load, schedule


def test_a_run_may_begin_in_the_last_hour_and_its_minimum_time_crosses_midnight():
    run = backtest({"gen": engine(min_mw=5, min_up_h=4)}, price=[20] * 23 + [200, 20], days=2)
    assert run.device("gen")[22:28] == [0, 10, 5, 5, 5, 0]
    assert run.run.daily["realized"].tolist() == approx([1700, -150])


def test_a_minimum_down_time_crosses_midnight():
    gen = engine(min_mw=5, min_down_h=4, initial_mw=10)
    run = backtest({"gen": gen}, price=[50] * 23 + [-500, 50], days=2)
    assert run.device("gen", "on")[22:28] == [1, 0, 0, 0, 0, 1]


def test_a_minimum_time_longer_than_a_day_is_kept():
    run = backtest({"gen": engine(min_mw=1, min_up_h=50)}, price=[1000, 29], days=3)
    assert sum(run.device("gen", "on")) == 50


def test_hours_already_run_count_toward_the_minimum_time():
    run = backtest({"gen": engine(min_mw=5, min_up_h=4, initial_mw=5, initial_h=1)}, price=20)
    assert run.device("gen")[:4] == [5, 5, 5, 0]


def test_the_first_hour_ramps_from_the_initial_output():
    assert backtest({"gen": engine(ramp_mw_per_h=3, initial_mw=2)}).device("gen")[:4] == [5, 8, 10, 10]


def test_a_unit_at_full_output_ramps_down_before_it_stops():
    run = backtest({"gen": engine(min_mw=2, ramp_mw_per_h=4, initial_mw=10)}, price=0)
    assert run.device("gen")[:3] == [6, 2, 0]


def test_a_start_reaches_the_minimum_even_when_the_ramp_is_slower():
    assert backtest({"gen": engine(min_mw=6, ramp_mw_per_h=1)}).device("gen")[:3] == [6, 7, 8]


def test_the_ramp_carries_over_midnight():
    run = backtest({"gen": engine(ramp_mw_per_h=4)}, price=[50] * 24 + [0], days=2)
    assert run.device("gen")[23:27] == [10, 6, 2, 0]


def test_a_quarter_hour_gets_a_quarter_of_the_ramp():
    run = backtest({"gen": engine(cost=0, ramp_mw_per_h=4)}, step_minutes=15)
    assert run.device("gen")[:4] == [1, 2, 3, 4]


def test_reserve_is_limited_by_an_hours_ramp_and_stays_held_at_short_steps():
    market = {"products": {"spin": {"price": 5}}}
    run = backtest({"gen": engine(cost=100, ramp_mw_per_h=3)}, market=market, step_minutes=15)
    assert run.award("spin") == approx([3] * 24)
    assert run.no_pay == 0


def test_starts_and_stops_are_paid_once_at_any_step():
    gen = engine(min_mw=5, start_cost=40, stop_cost=7)
    run = backtest({"gen": gen}, price=[100] * 4 + [0], step_minutes=15)
    assert (run.start_stop, run.fuel, run.realized) == approx((-47, -300, 653))


def test_a_start_that_would_not_pay_for_itself_is_not_made():
    assert backtest({"gen": engine(min_mw=5, start_cost=101)}, price=[40, 0]).realized == 0


def test_only_non_spin_comes_from_a_unit_that_is_off():
    market = {"products": {"spin": {"price": 9}, "non_spin": {"price": 4}}}
    run = backtest({"gen": engine(min_mw=5, cost=100)}, market=market)
    assert (run.spin, run.non_spin, run.no_pay, sum(run.device("gen", "on"))) == (0, 4 * 10 * 24, 0, 0)


def test_a_unit_in_its_minimum_down_time_offers_no_non_spin():
    gen = engine(min_mw=5, cost=100, min_down_h=3, initial_h=1)
    run = backtest({"gen": gen}, market={"products": {"non_spin": {"price": 4}}})
    assert run.award("non_spin")[:3] == [0, 0, 10]


def test_a_unit_that_is_off_delivers_its_non_spin_when_called():
    products = {"non_spin": {"price": 4, "deployment": "call"}}
    market = {"products": products, "imbalance": "dong"}
    run = backtest({"gen": engine(min_mw=5, cost=50)}, market=market, series={"call": Miss([0, 1, 0], forecast=0)})
    assert run.device("gen")[:3] == [0, 10, 0]
    assert (run.deployment, run.fuel, run.imbalance_penalty, run.no_pay) == (400, -500, 0, 0)


def test_output_that_can_go_nowhere_is_spilled_and_reported():
    """Locked on at 5 MW for an hour, with 1 MW of load and a 3 MW tie."""
    gen = engine(min_mw=5, min_up_h=2, initial_mw=5, initial_h=1)
    run = backtest({"gen": gen, "town": load(1)}, tie_mw=3, strategy=schedule(energy_mw=-1))
    assert (run.metered[0], run.device("(spill)")) == (approx(3), approx([-1]))
    assert run.run.events["kind"].tolist() == ["spill"]
