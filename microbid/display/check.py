"""The output of `microbid check`: each series as it was read, the feeders, and any notes."""

import json
from collections.abc import Sequence

import numpy as np
from rich.console import Console
from rich.text import Text

from microbid.core.currency import USD
from microbid.core.wording import count_of
from microbid.display.console import SYNTHETIC_LABEL, new_table, print_whole, say, show_notes
from microbid.sim.device_check import CheckedDevice
from microbid.sim.inputs.data import Data
from microbid.sim.study.schema import Study


def show_check(study: Study, data: Data, checked: Sequence[CheckedDevice]) -> None:
    console, calendar = Console(), data.world.calendar
    if data.is_synthetic:
        say(console, SYNTHETIC_LABEL, "yellow")
    table = new_table(["series", "from", "to"], ["minutes", "min", "mean", "max", "gaps"])
    longest_gaps = []
    for series in data.series:
        given = ~np.isnan(series.numbers)
        numbers, starts_s, ends_s = series.numbers[given], series.starts_s[given], series.ends_s[given]
        if not given.any():
            table.add_row(Text(series.name), "empty")
            continue
        span = [f"{calendar.local(time_s):%Y-%m-%d %H:%M}" for time_s in (starts_s[0], ends_s[-1])]
        figures = [
            f"{round(float(f), 2 if abs(f) >= 1 else 4):,g}" if abs(f) < 1e3 else f"{f:,.0f}"
            for f in (numbers.min(), numbers.mean(), numbers.max())
        ]
        gaps_s = starts_s[1:] - ends_s[:-1]
        if gaps := int((gaps_s > 0).sum()):
            since = f"{calendar.local(ends_s[gaps_s.argmax()]):%Y-%m-%d %H:%M}"
            longest_gaps.append(f'The longest gap in "{series.name}" is {gaps_s.max() / 3600:,.6g} h, from {since}.')
        table.add_row(*map(Text, [series.name, *span, f"{series.interval_s / 60:g}", *figures, str(gaps)]))
    if data.series:
        print_whole(console, table)
        legend = f"Times are in {study.timezone}, and figures are before any scale. A gap in history is skipped."
        say(console, legend, "dim")
    for sentence in longest_gaps:
        say(console, sentence)
    for name, feeder in data.feeders.items():
        load_mva, tie = feeder.load_mva.sum(), feeder.buses[0]
        loads = f"{load_mva.real:,.6g} MW and {load_mva.imag:,.6g} Mvar of load, before its shape"
        say(console, f'The feeder of {name} has {count_of(len(feeder.buses), "bus")}, its tie at "{tie}", and {loads}.')
    if study._rules.keys:
        rules = new_table([f"set by the rules of {study.market.rules}", "value"], [])
        for key, value in study._rules.keys.items():
            rules.add_row(Text(key), Text(json.dumps(value).replace('"', "")))
        print_whole(console, rules)
    if data.self_forecast:
        say(console, f"Forecast from their own past: {', '.join(data.self_forecast)}.")
    if study.currency != USD:
        say(console, f"Every price and cost is taken to be in {study.currency}. Nothing is exchanged.")
    for device in checked:
        verdict = f"The formulation and the plant of {device.name} agreed in every trial."
        say(console, " ".join([verdict, *device.left_out]))
    show_notes(console, data.notes)
    days = count_of((study.end - study.start).days + 1, "market day")
    operators = count_of(sum(operator.count or 1 for operator in study.operators.values()), "operator")
    periods = "" if study.market.period_minutes == 60 else f"periods of {study.market.period_minutes} and "
    ready = (
        f"Ready to run: {days} from {study.start}, in {periods}steps of {study.step_minutes} minutes, for {operators}."
    )
    say(console, ready, "green")
