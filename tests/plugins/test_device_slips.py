"""Ordinary mistakes in a device of the user's own."""

import re
from textwrap import indent

import pytest
from pytest import approx

import microbid
from microbid.agents.real_time.controller import DayAheadPosition
from microbid.agents.real_time.reoptimising import _is_deliverable
from microbid.agents.strategies.deterministic import Deterministic
from microbid.assets.devices.generator import Generator
from plugged import EXAMPLES, mine, with_a_neighbour
from stories import backtest, battery, first_context, study


def device(extra="pass", member=""):
    """A source of 1 MW. `extra` is on line 7, in `formulate`, and `member` on line 8."""
    return {
        "type": mine(f"""
            class Mine(Device):
                def accounts(self): return ()
                def respond(self, order, state, now): return Response(order.mw or 0.0, {{}}, {{}}, state)
                def formulate(self, b, context):
                    b.output_mw = x = Var(b.intervals, bounds=(0, 1)); b.held_mw.setub(0)
                    {extra}
                {member}
            """)
    }


@pytest.mark.parametrize(
    ("extra", "member", "message"),
    [
        ("b.c = ConstraintList(); b.c.add(x[17] <= 0)", "", '"c" in mine.py, line 7, whose indices cannot be used'),
        ("b.c = Constraint(expr=sum(x.values()) <= 3)", "", "line 7, which real time would apply without the past"),
        ("b.c = Constraint([23], rule=lambda b, t: sum(x.values()) <= 3)", "", "without the past"),
        ("b.c = Constraint(range(23), rule=lambda b, t: x[t + 1] <= x[t])", "", "a later interval than its index"),
        ("y = Var(); b.c = Constraint([0], rule=lambda b, t: x[t] <= y)", "", "a variable that is not on the block"),
        ("pass", "role = 'generator'", "role must be one of"),
        ("pass", "first_stage = ('onn',)", '"onn" in first_stage'),
        ("pass", "first_stage = 'output_mw'", "must be a tuple"),
        ("pass", "tie_breaks = ('onn',)", 'has no "onn" for each interval'),
        ("pass", "def initial_state(self): return {'level': 0}", '"level", which is not in its block'),
    ],
)
def test_a_slip_that_would_go_wrong_later_is_named_before_the_run(extra, member, message):
    with pytest.raises(microbid.InputError, match=message):
        microbid.MarketModel(study({"own": device(extra, member)}))


@pytest.mark.parametrize(
    ("body", "message"),
    [("1 / 0", "ZeroDivisionError in mine.py, line 8"), ("None", "not Response. See respond in mine.py, line 8")],
)
def test_a_device_whose_plant_fails_is_tripped_and_harms_no_other(body, message):
    run = with_a_neighbour({"own": device(member=f"def respond(self, order, state, now): return {body}")})
    assert run.summary["fallbacks"].tolist() == [1, 0] and message in run.events["detail"].item()
    assert run.dispatch.query("device == 'own'")["mw"].tolist() == [0] * 24


def test_a_days_peak_may_be_kept_in_its_last_interval():
    peak = "b.peak = Var([23], bounds=(0, 0.5)); b.c = Constraint(b.intervals, rule=lambda b, t: x[t] <= b.peak[23])"
    assert backtest({"own": device(peak)}).realized == 24 * 0.5 * 40


class Engine(Generator):
    def formulate(self, b, context):
        super().formulate(b, context)


def test_the_rows_of_a_built_in_base_class_are_taken_as_they_are():
    keys = {"max_mw": 2, "min_mw": 1, "cost": 30, "min_up_h": 3, "min_down_h": 2, "ramp_mw_per_h": 1}
    own, ours = (backtest({"g": {"type": kind, **keys}}, price=[10, 90, 0, 40]) for kind in (Engine, "generator"))
    assert own.realized == ours.realized > 0


def test_the_manuals_daily_limit_holds_in_real_time_and_on_the_next_day():
    """Hydrogen is worth 20 more than power, on 3 MWh a day."""
    (printed,) = re.findall(r"```python\n(.*?)```", (EXAMPLES.parent / "docs/new-device.md").read_text("utf-8"), re.S)
    limited = f"""
class Mine(Electrolyser):
    daily_mwh: float = 3
    def initial_state(self): return {{"today_mwh": 0.0}}
    def planned_state(self, *given): return self.initial_state()
    def respond(self, order, state, now):
        mw = max(order.mw or 0, (state["today_mwh"] - self.daily_mwh) / now.hours)
        done = super().respond(SetPoint(mw), state, now)
        today_mwh = 0 if now.is_day_end else state["today_mwh"] + done.usage["drawn_mwh"]
        return Response(done.mw, {{}}, done.usage, {{"today_mwh": today_mwh}})
    def formulate(self, b, context):
        super().formulate(b, context)
{indent(printed, " " * 8)}"""
    stack = {
        "type": mine((EXAMPLES / "electrolyser.py").read_text("utf-8") + limited),
        "max_mw": 2,
        "hydrogen_value": 60,
    }
    devices = {"stack": stack, "pack": battery(mw=0, soc_day_end="free")}
    run = backtest(devices, days=2)
    assert run.expected == approx(120) and run.realized == approx(120)
    assert microbid.check_device(study(devices, days=2), "stack") == []


def test_another_last_output_puts_tomorrows_awards_at_risk_unless_it_only_prices_a_cost():
    own = device(member="def initial_state(self): return {'output_mw': 0.0}")
    for keys, is_safe in ((own, False), (battery(quadratic_wear=1), True)):
        decision = Deterministic().decide(context := first_context(study({"own": keys})))
        schedule = decision.schedule.schedules[0]
        assumed = [schedule.midnight_states()[0] | {"output_mw": 0.5}]
        tomorrow = DayAheadPosition(context.info.day, schedule.inputs.profiles, {}, {}, assumed)
        assert _is_deliverable(tomorrow, schedule) is is_safe
