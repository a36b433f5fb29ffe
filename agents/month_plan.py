"""What the rest of the month means for one day under a tariff: guide prices, targets for the peaks, and a margin.

A rise in a peak costs its whole price, but for the part that the month's other days would reach anyway, or would gladly
pay for. To find that part, each of the last three weeks in turn stands for the days that are left, and is scheduled.
The median of their peaks is the target, so one odd day moves nothing.
"""

import calendar
import datetime as dt
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial, reduce
from itertools import groupby

import numpy as np

from microbid.agents.microgrid_model import MicrogridModel
from microbid.agents.net_load import net_load_error_mw, plain_day, unmanaged_mw
from microbid.agents.scheduling.inputs import ScheduleInputs
from microbid.agents.scheduling.scheduler import Scheduler
from microbid.agents.strategies.strategy import BidContext
from microbid.assets.devices.device import State
from microbid.assets.microgrid import States
from microbid.core.calendar import Day
from microbid.core.horizon import Horizon
from microbid.core.sessions import Sessions, Vehicles
from microbid.core.time_series import TimeSeries
from microbid.core.values import Array, Value
from microbid.market.tariff.charge import LATE_PRICE, MARGIN_MW, RISK_PRICE, TARIFF
from microbid.scenarios.information.information_set import InformationSet
from microbid.scenarios.information.world import World
from microbid.solver.problem import SolveFailed

_WEEKS = 3
_MARGIN = 2.0
"""In root mean square errors of the net load's forecast."""
_RISK_PER_H = 1 / 48
"""The price of an uncovered MWh of margin, as a fraction of that of a MW of peak. It is above what a day's arbitrage
earns, and too low to pay for a rise that would recharge a store."""
_LATE_PRICE_PER_H = 0.02
"""In $/MWh. It is enough to break ties, and too little to move a trade."""


def planned_day(context: BidContext, is_passive: bool) -> Mapping[Value, Array | float]:
    """The tariff's `Planned` values for the day that is bid for, from what is known at its gate closure."""
    site, scheduler, info = context.site, context.scheduler, context.info
    states, day = context.initial_state, info.day
    assert site.tariff
    left = calendar.monthrange(day.date.year, day.date.month)[1] - day.date.day
    days = [plain_day(day, day.date + dt.timedelta(days=n)) for n in range(1, min(left, 7) + 1)]
    tomorrow = info.profiles(site.values).by_period(day)
    month: State = site.tariff.bill.on_day(site.charge_states(states)[TARIFF], day.date)
    if not days or not site.tariff.rates.links_days:  # the peaks are then the day's own to decide
        month = _with_peaks_of(month, _counted(site, month, [day], unmanaged_mw(site, tomorrow), 1.0))
    else:
        weeks = (_as_weeks_ago(site, info, days, ago) for ago in range(1, _WEEKS + 1))
        weeks_by_key = [(week.numbers.tobytes(), week) for week in weeks]
        plan = partial(
            planned_month, site, None if is_passive else scheduler, states, month, days, (left + 1) / len(days)
        )
        try:
            months = {key: plan(week) for key, week in dict(weeks_by_key).items()}
            month = {name: float(np.median([months[key][name] for key, _ in weeks_by_key])) for name in month}
        except SolveFailed as failure:
            context.events.append(("fallback", f"The month's plan failed ({failure}), so the peaks had no target."))
    margin_mw = 0.0 if is_passive or not site.tariff.rates.demands else _MARGIN * net_load_error_mw(site, info)
    has_fleet = site.fleets and site.tariff.rates.demands
    late_price = (
        _LATE_PRICE_PER_H * day.step_h * np.arange(day.steps, dtype=float) if np.any(margin_mw) or has_fleet else 0.0
    )
    planned = site.tariff.planned(month)
    risk_price = site.tariff.peak_price(planned, day) * _RISK_PER_H if np.any(margin_mw) else 0.0
    return {**planned, MARGIN_MW: margin_mw, LATE_PRICE: late_price, RISK_PRICE: risk_price}


def months_in_hindsight(
    site: MicrogridModel, world: World, days: Sequence[Day], with_targets: bool
) -> Callable[[Day], Mapping[Value, float]]:
    """A function that gives a day's `Planned` values, from a plan of its whole month with every series known.

    Only a schedule of less than a month needs targets.
    """
    if (tariff := site.tariff) is None:
        return lambda day: {}
    states, planned = site.initial_states(), dict[tuple[int, int], Mapping[Value, float]]()
    month = tariff.initial_state()
    needs_plan = tariff.rates.has_marginal_prices or (with_targets and tariff.rates.demands)
    for key, group in groupby(days, lambda day: (day.date.year, day.date.month)):
        own = [replace(day, periods_per_hour=day.steps_per_hour) for day in group]  # peaks are measured by step
        profiles = reduce(TimeSeries.followed_by, (world.actual(day, site.values) for day in own))
        opening = tariff.bill.on_day(month, own[0].date)
        month = planned_month(site, None, [*states[:-1], opening], opening, own, 1.0, profiles)
        if needs_plan:
            with suppress(SolveFailed):  # the windows' own solves then fail too, and say so
                month = planned_month(
                    site, Scheduler(site, "day_ahead"), [*states[:-1], opening], opening, own, 1.0, profiles
                )
        planned[key] = tariff.planned(month, with_targets=with_targets)
    return lambda day: planned[day.date.year, day.date.month]


def planned_month(
    site: MicrogridModel,
    scheduler: Scheduler | None,
    states: States,
    month: State,
    days: Sequence[Day],
    repeats: float,
    profiles: TimeSeries,
) -> State:
    """The totals at the month's end, if these days come `repeats` times. With no scheduler, no device is managed."""
    assert site.tariff
    unmanaged = _counted(site, month, days, unmanaged_mw(site, profiles), repeats)
    if scheduler is None:
        return unmanaged
    profiles = profiles.with_rows(site.tariff.planned(unmanaged, 1 / repeats, with_targets=False))
    nobody = {source: Sessions(Vehicles.none(), days[-1].hours) for source in profiles.sessions}
    last_day = TimeSeries(profiles.rows, profiles.numbers[:, -days[-1].periods :], nobody)
    look_ahead = last_day.averaged(np.arange(0, days[-1].periods + 1, days[-1].periods_per_hour))
    inputs = ScheduleInputs(Horizon.of_periods(*days), profiles, states, look_ahead=look_ahead, days=days)
    schedule = scheduler.fresh_copy(sees_feeder=False).solve(replace(inputs, relaxed_from=0))
    return _counted(site, month, days, schedule.solution["export_mw"], repeats)


def _counted(site: MicrogridModel, month: State, days: Iterable[Day], export_mw: Array, repeats: float) -> State:
    """The month's totals with this export in each period of these days."""
    assert site.tariff
    totals, each_mw = dict(month), iter(export_mw.tolist())
    for day in days:
        totals["date"] = day.date.toordinal()
        for clock_hour, mw in zip(day.clock_hours.repeat(day.periods_per_hour).tolist(), each_mw, strict=False):
            site.tariff.bill.add(totals, clock_hour, mw, day.period_h * repeats)
    return totals


def _with_peaks_of(peaks: State, others: State) -> State:
    return {name: (peaks if name.startswith("peak_mw") else others)[name] for name in peaks}


def _as_weeks_ago(site: MicrogridModel, info: InformationSet, days: Sequence[Day], weeks: int) -> TimeSeries:
    """The profiles of these days, if each series repeats the same weekday of the latest week that is over, or before.

    What is not known is taken from the median of the recent days, or else from the forecast. Tomorrow's vehicles
    come again on each day that is likewise a weekday, or likewise not.
    """

    def numbers(date: dt.date, name: str) -> Array:
        past, day = info.history(name).past, info.day
        forecast = np.interp(np.arange(past.shape[1]), day.clock_periods, day.by_period(info.forecast(name)))
        days_ago = (info.day.date - date - dt.timedelta(days=2)).days % 7 + 2 + 7 * (weeks - 1)
        own = past[-days_ago] if days_ago <= len(past) else np.full_like(forecast, np.nan)
        if not np.isnan(own).any():
            return own
        with warnings.catch_warnings(action="ignore"):  # of a period that is never known
            usual = np.nanmedian(past[-7 * _WEEKS :], axis=0)
        return np.where(np.isnan(own), np.where(np.isnan(usual), forecast, usual), own)

    def profiles(day: Day) -> TimeSeries:
        is_alike = (day.date.weekday() < 5) == (info.day.date.weekday() < 5)
        arriving = {source: own.vehicles if is_alike else Vehicles.none() for source, own in info.sessions.items()}
        sessions = {source: Sessions(vehicles, day.hours) for source, vehicles in arriving.items()}
        return replace(TimeSeries.of(site.values, day, partial(numbers, day.date)), sessions=sessions)

    return reduce(TimeSeries.followed_by, map(profiles, days))
