"""Turn a settled day into rows of the run's result tables."""

from collections.abc import Iterable, Iterator
from itertools import groupby

import numpy as np

from microbid.agents.day_record import DayRecord
from microbid.agents.operator import Operator
from microbid.agents.scheduling.scheduler import SolveRecord
from microbid.assets.devices.device import STORED_HEAT
from microbid.core.calendar import Day
from microbid.core.values import Array
from microbid.market.bids import clean_mw
from microbid.market.ledger import ISO, totals
from microbid.market.pool.grid import SYSTEM
from microbid.market.prices import Prices
from microbid.market.products import ENERGY
from microbid.market.settlement import instructed_mw
from microbid.scenarios.forecasting.yesterday import same_as_yesterday
from microbid.scenarios.information.world import World
from microbid.sim.results.tables import DUMP_LOAD, LOSSES, SPILL, VENTED, Rows

Records = Iterator[tuple[str, Rows]]
"""Blocks of rows, each with the name of its table."""

_NO_DEVICE = dict.fromkeys(("soc_mwh", "on", "mvar"), np.nan)


def price_records(day: Day, prices: Prices) -> Records:
    day_ahead = {"time": day.period_times_s, "market": "day_ahead", "node": SYSTEM}
    for product, price in _day_ahead(day, prices).items():
        yield "prices", day_ahead | {"product": product, "price": price}
    real_time = {"time": day.step_times_s, "market": "real_time", "node": SYSTEM}
    yield "prices", real_time | {"product": ENERGY, "price": prices.real_time}


def operator_records(operator: Operator, prices: Prices, world: World, keeps_forecasts: bool) -> Records:
    record = operator.today
    for records in (
        bid_records(record),
        _real_time_bids(record),
        _awards(operator, prices),
        _operation(operator, prices),
        _heat(operator),
        _feeder(operator),
        _ledger(record),
        _attribution(record),
        _forecasts(operator, world, keeps_forecasts),
        _log(record),
    ):
        for table, rows in records:
            yield table, {"day": record.day.date, "operator": operator.name, **rows}


def bid_records(record: DayRecord) -> Records:
    for product, offer in record.bid.items():
        for segment, (mw, price) in enumerate(zip(offer.mw.T, offer.price.T, strict=True)):
            periods = np.flatnonzero((mw != 0) | (segment == 0))  # a period's bid curve may have fewer segments
            rows = {"time": record.day.period_times_s[periods], "mw": mw[periods], "price": price[periods]}
            yield "bids", {"product": product, "segment": segment, **rows}


def _real_time_bids(record: DayRecord) -> Records:
    """Yield each curve as a bid is listed: a self-schedule with no price, and then the steps that add to it."""
    if curves := [offer.curve for offer in record.offers.values()]:
        counts = [1 + len(curve.mw) for curve in curves]
        rows = {
            "time": record.day.step_times_s[list(record.offers)].repeat(counts),
            "segment": np.concatenate([np.arange(count) for count in counts]),
            "mw": np.concatenate([part for curve in curves for part in ([curve.least_mw], curve.mw)]),
            "price": np.concatenate([part for curve in curves for part in ([np.nan], curve.price)]),
        }
        yield "real_time_bids", rows


def _day_ahead(day: Day, prices: Prices) -> dict[str, Array]:
    """Return each period's day-ahead prices of energy and of each capacity product."""
    return {name: day.by_period(price) for name, price in {ENERGY: prices.day_ahead, **prices.capacity}.items()}


def _awards(operator: Operator, prices: Prices) -> Records:
    record = operator.today
    day_ahead = _day_ahead(record.day, prices)
    for product in (ENERGY, *operator.site.products):
        mw, price = record.awards[product], day_ahead[product]
        yield "awards", {"time": record.day.period_times_s, "product": product, "mw": mw, "price": price}


def _operation(operator: Operator, prices: Prices) -> Records:
    """Yield each device's real-time dispatch, any spilled or dumped energy, and the meter readings at the tie line."""
    record, site = operator.today, operator.site
    times, readings = record.day.step_times_s, record.emulator.readings
    mvar = np.array([r.feeder.device_mvar if r.feeder else np.full(len(r.responses), np.nan) for r in readings])
    for position, device in enumerate(site.devices):
        responses = [reading.responses[position] for reading in readings]
        columns = {
            "mw": clean_mw(np.array([response.mw for response in responses])),
            "soc_mwh": np.array([response.state.get("soc_mwh") for response in responses], float).round(9),
            "on": np.array([response.on for response in responses], float),
            "mvar": mvar[:, position].round(9),
        }
        yield "dispatch", {"time": times, "device": device, **columns}
    for name, lost_mw in ((SPILL, [r.spilled_mw for r in readings]), (DUMP_LOAD, [r.dumped_mw for r in readings])):
        if len(steps := np.flatnonzero(lost_mw)):
            yield "dispatch", {"time": times[steps], "device": name, "mw": -np.array(lost_mw)[steps], **_NO_DEVICE}
    instructed = clean_mw(instructed_mw(site.market, record.dispatched, prices))
    metered = clean_mw(np.array([reading.metered_mw for reading in readings]))
    yield "meter", {"time": times, "instructed_mw": instructed, "metered_mw": metered}


def _heat(operator: Operator) -> Records:
    """Yield the heat that each device supplied or took, and any that was vented. In each interval they sum to zero."""
    times, readings = operator.today.day.step_times_s, operator.today.emulator.readings
    for position, device in enumerate(operator.site.devices):
        if position in operator.site.heat:
            responses = [reading.responses[position] for reading in readings]
            heat_mw = clean_mw(np.array([response.heat_mw for response in responses]))
            stored_mwh = np.array([response.state.get(STORED_HEAT) for response in responses], float).round(9)
            yield "heat", {"time": times, "device": device, "heat_mw": heat_mw, STORED_HEAT: stored_mwh}
    vented_mw = np.array([reading.vented_mw for reading in readings])
    if len(steps := np.flatnonzero(vented_mw)):
        yield "heat", {"time": times[steps], "device": VENTED, "heat_mw": -vented_mw[steps], STORED_HEAT: np.nan}


def _feeder(operator: Operator) -> Records:
    """Yield the feeder's losses, voltages and line loading, from the AC power flow of each interval."""
    if (wiring := operator.site.wiring) is None:
        return
    times, readings = operator.today.day.step_times_s, [r.feeder for r in operator.today.emulator.readings if r.feeder]
    loss_mw, tie_mvar, v_pu, loading = (
        np.array([getattr(reading, name) for reading in readings]).round(9)
        for name in ("loss_mw", "tie_mvar", "v_pu", "loading")
    )
    has_limits = np.isfinite(wiring.feeder.limit_mva).any()
    extremes = {"v_min_pu": v_pu.min(axis=1), "v_max_pu": v_pu.max(axis=1)}
    extremes["max_loading"] = loading.max(axis=1) if has_limits else np.nan
    yield "dispatch", {"time": times, "device": LOSSES, "mw": -loss_mw, **_NO_DEVICE}
    yield "network", {"time": times, "loss_mw": loss_mw, "tie_mvar": tie_mvar, **extremes}
    for bus, own_pu in zip(wiring.feeder.buses, v_pu.T, strict=True):
        yield "voltages", {"time": times, "bus": bus, "v_pu": own_pu}


def _ledger(record: DayRecord) -> Records:
    """Yield the day's ledger entries, the bid's expected profit by ledger line, and the day's totals."""
    for entry in record.statement:
        is_listed = entry.price.any() or entry.counterparty == ISO  # a cost that the user never set gets no rows
        if is_listed and len(steps := np.flatnonzero(entry.quantity)):
            labels = {"line": entry.line, "counterparty": entry.counterparty, "detail": entry.detail}
            numbers = {"quantity": entry.quantity[steps], "price": entry.price[steps], "amount": entry.amount[steps]}
            yield "ledger", {"time": record.day.step_times_s[steps], **labels, **numbers}
    for line, amount in record.decision.expected.items():
        if amount:
            yield "expected", {"line": line, "amount": amount}
    yield "daily", {"expected": record.expected, "realized": record.realized, **record.quantiles._asdict()}


def _attribution(record: DayRecord) -> Records:
    """Yield the day's realized − expected profit, by cause and by ledger line."""
    for cause, amount in record.causes.items():
        yield "attribution", {"cause": cause, "amount": round(amount, 9)}
    earned = totals(record.statement)
    for line in {**earned, **record.decision.expected}:
        expected, realized = record.decision.expected.get(line, 0.0), earned.get(line, 0.0)
        if expected or realized:
            yield "line_gaps", {"line": line, "expected": expected, "realized": realized, "gap": realized - expected}


def _forecasts(operator: Operator, world: World, keeps_values: bool) -> Records:
    """Yield the errors of each series' day-ahead forecast by period, in its own unit, and its values if asked.

    The price of a product with an early gate was forecast at that gate, and all else at energy's. The ensemble's
    absolute error is that of its median, and its bias that of its mean.
    """
    record, day, site = operator.today, operator.today.day, operator.site
    early = {site.products[name].price.series: at_gate.info for name, at_gate in record.early.items()}
    for series in sorted({value.series for value in site.values if value.series} - record.info.foreseen):
        info = early.get(series, record.info)
        actual = day.by_period(world.records[series].actual[world.calendar.span(day)])
        forecast = day.by_period(info.forecast(series))
        published = day.by_period(info.published[series]) if series in info.published else np.nan
        errors = {
            "mae": np.abs(day.by_period(info.median(series)) - actual).mean(),
            "bias": (forecast - actual).mean(),
            "yesterday_mae": np.abs(same_as_yesterday(info.history(series))[day.clock_periods] - actual).mean(),
            "published_mae": np.abs(published - actual).mean(),
        }
        yield "forecasts", {"series": series, "method": info.method(series), **errors}
        if keeps_values:
            values = {"time": day.period_times_s, "series": series, "forecast": forecast, "actual": actual}
            yield "forecast_values", values


def solve_records(solves: Iterable[SolveRecord]) -> Records:
    for (kind, status), run in groupby(solves, key=lambda solve: (solve.kind, solve.status)):
        gaps, seconds = np.array([(solve.gap, solve.seconds) for solve in run]).T
        yield "solves", {"kind": kind, "status": status, "gap": gaps, "seconds": seconds}


def _log(record: DayRecord) -> Records:
    """Yield the day's solves, events and diagnostics."""
    yield from solve_records(record.solves)
    for event, detail in record.events:
        yield "events", {"kind": event, "detail": detail}
    for name, value, detail in record.diagnostics:
        yield "diagnostics", {"name": name, "detail": detail, "value": float(value)}
