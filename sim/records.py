"""Turn a settled day into rows of the run's tables."""

from collections.abc import Iterable, Iterator
from itertools import groupby

import numpy as np

from microbid.agents.operator import Book, Operator
from microbid.agents.planner import Solve
from microbid.market.bids import clean_mw
from microbid.market.grid import SYSTEM
from microbid.market.ledger import ISO, totals
from microbid.market.prices import Prices
from microbid.market.products import ENERGY
from microbid.market.settlement import instructed_mw
from microbid.scenarios.calendar import Day
from microbid.scenarios.forecasting.yesterday import same_as_yesterday
from microbid.scenarios.values import Array
from microbid.scenarios.world import World
from microbid.sim.tables import LOSSES, SPILL, Rows

Records = Iterator[tuple[str, Rows]]
"""Each block of rows, with the name of its table."""

_NO_DEVICE = dict.fromkeys(("soc_mwh", "on", "mvar"), np.nan)


def price_records(day: Day, prices: Prices) -> Records:
    for product, price in _day_ahead(day, prices).items():
        yield (
            "prices",
            {"time": day.hour_times_s, "market": "day_ahead", "product": product, "node": SYSTEM, "price": price},
        )
    real_time = {"market": "real_time", "product": ENERGY, "node": SYSTEM}
    yield "prices", real_time | {"time": day.step_times_s, "price": prices.real_time}


def operator_records(operator: Operator, prices: Prices, world: World) -> Records:
    book = operator.today
    for records in (
        bid_records(book),
        _awards(operator, prices),
        _operation(operator, prices),
        _feeder(operator),
        _money(book),
        _gap(book),
        _forecast_errors(operator, world),
        _log(book),
    ):
        for table, rows in records:
            yield table, {"day": book.day.date, "operator": operator.name, **rows}


def bid_records(book: Book) -> Records:
    for product, offer in book.proposal.bid.items():
        for segment, (mw, price) in enumerate(zip(offer.mw.T, offer.price.T, strict=True)):
            hours = np.flatnonzero((mw != 0) | (segment == 0))  # an hour may have fewer steps than the others
            rows = {"time": book.day.hour_times_s[hours], "mw": mw[hours], "price": price[hours]}
            yield "bids", {"product": product, "segment": segment, **rows}


def _day_ahead(day: Day, prices: Prices) -> dict[str, Array]:
    return {name: day.by_hour(price) for name, price in {ENERGY: prices.day_ahead, **prices.capacity}.items()}


def _awards(operator: Operator, prices: Prices) -> Records:
    book = operator.today
    day_ahead = _day_ahead(book.day, prices)
    for product in (ENERGY, *operator.site.products):
        mw, price = book.awards[product], day_ahead[product]
        yield "awards", {"time": book.day.hour_times_s, "product": product, "mw": mw, "price": price}


def _operation(operator: Operator, prices: Prices) -> Records:
    book, site = operator.today, operator.site
    times, readings = book.day.step_times_s, book.plant.readings
    mvar = np.array([r.feeder.device_mvar if r.feeder else np.full(len(r.responses), np.nan) for r in readings]).round(
        9
    )
    for position, device in enumerate(site.microgrid.devices):
        responses = [reading.responses[position] for reading in readings]
        yield (
            "dispatch",
            {
                "time": times,
                "device": device,
                "mw": clean_mw(np.array([response.mw for response in responses])),
                "soc_mwh": np.array([response.state.get("soc_mwh") for response in responses], float).round(9),
                "on": np.array([response.on for response in responses], float),
                "mvar": mvar[:, position],
            },
        )
    spilled_mw = np.array([reading.spilled_mw for reading in readings])
    if len(steps := np.flatnonzero(spilled_mw)):
        yield "dispatch", {"time": times[steps], "device": SPILL, "mw": -spilled_mw[steps], **_NO_DEVICE}
    yield (
        "meter",
        {
            "time": times,
            "instructed_mw": clean_mw(instructed_mw(site.market, book.duty.awards, prices)),
            "metered_mw": clean_mw(np.array([reading.metered_mw for reading in readings])),
        },
    )


def _feeder(operator: Operator) -> Records:
    if (wiring := operator.site.microgrid.wiring) is None:
        return
    times, readings = operator.today.day.step_times_s, [r.feeder for r in operator.today.plant.readings if r.feeder]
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


def _money(book: Book) -> Records:
    for entry in book.statement:
        if entry.price.any() or entry.counterparty == ISO:  # a cost that the user never set gets no rows
            steps = np.flatnonzero(entry.quantity)
            if len(steps):
                yield (
                    "ledger",
                    {
                        "time": book.day.step_times_s[steps],
                        "line": entry.line,
                        "counterparty": entry.counterparty,
                        "detail": entry.detail,
                        "quantity": entry.quantity[steps],
                        "price": entry.price[steps],
                        "amount": entry.amount[steps],
                    },
                )
    for line, amount in book.proposal.expected.items():
        if amount:
            yield "expected", {"line": line, "amount": amount}
    yield "daily", {"expected": book.expected, "realized": book.realized, **book.quantiles._asdict()}


def _gap(book: Book) -> Records:
    for cause, amount in book.causes.items():
        yield "attribution", {"cause": cause, "amount": round(amount, 9)}
    earned = totals(book.statement)
    for line in {**earned, **book.proposal.expected}:
        expected, realized = book.proposal.expected.get(line, 0.0), earned.get(line, 0.0)
        if expected or realized:
            yield "line_gaps", {"line": line, "expected": expected, "realized": realized, "gap": realized - expected}


def _forecast_errors(operator: Operator, world: World) -> Records:
    """Hour by hour, in each series' own unit."""
    view, day = operator.today.view, operator.today.day
    for series in sorted({value.series for value in operator.site.values if value.series} - view.foreseen):
        actual = day.by_hour(world.tracks[series].actual[world.calendar.span(day)])
        error = day.by_hour(view.forecast(series)) - actual
        published = day.by_hour(view.published[series]) if series in view.published else np.nan
        yield (
            "forecasts",
            {
                "series": series,
                "method": view.method(series),
                "mae": np.abs(error).mean(),
                "bias": error.mean(),
                "yesterday_mae": np.abs(same_as_yesterday(view.history(series))[day.clock_hours] - actual).mean(),
                "published_mae": np.abs(published - actual).mean(),
            },
        )


def solve_records(solves: Iterable[Solve]) -> Records:
    for (kind, status), run in groupby(solves, key=lambda solve: (solve.kind, solve.status)):
        gaps, seconds = np.array([(solve.gap, solve.seconds) for solve in run]).T
        yield "solves", {"kind": kind, "status": status, "gap": gaps, "seconds": seconds}


def _log(book: Book) -> Records:
    yield from solve_records(book.solves)
    for event, detail in book.events:
        yield "events", {"kind": event, "detail": detail}
    for name, value, detail in book.diagnostics:
        yield "diagnostics", {"name": name, "detail": detail, "value": float(value)}
