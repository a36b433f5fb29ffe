"""Draw a bid's scenarios, by a built-in method or from a user's own generator."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from microbid.agents.strategies.gate import Gate
from microbid.agents.strategies.strategy import BidContext
from microbid.core.errors import suggest
from microbid.core.plugin import Instance, PluginFailed
from microbid.core.values import Array, series_name
from microbid.scenarios.generation.scenario_set import MAX_SCENARIOS, ScenarioSet
from microbid.scenarios.generation.settings import Scenarios


def draw(context: BidContext, scenarios: Scenarios, series: Iterable[str], with_real_time: bool) -> ScenarioSet:
    """Draw scenarios of `series`. The real-time price gets them only `with_real_time`, or from a file or a plug-in.

    That price is best left out where it cannot change the bid, since its spikes would dominate scenario reduction.
    A product's real-time price never can, since every scenario holds its awards.
    """
    market, known = context.site.market, context.info.cleared | context.info.foreseen
    series = [name for name in series if name not in known]
    if scenarios._generator:
        try:
            given = _generated(scenarios._generator, context, series)
            return scenarios.from_given(given, context.info, series, context.rng())
        except PluginFailed as failure:
            context.events.append(("fallback", f"Scenarios were drawn from past days instead. {failure}"))
    left_out = {None if with_real_time else market.energy_prices.real_time_series, *market.late_series}
    series = [name for name in series if scenarios.file or name not in left_out]
    return scenarios.draw(context.info, series, context.rng(), context.note_short_history)


def _generated(generator: Instance, context: BidContext, series: Sequence[str]) -> ScenarioSet:
    made = generator.call("generate", Gate(context), list(series))
    try:
        tables, weights = (made.series, made.probabilities) if isinstance(made, ScenarioSet) else (made, None)
        if not isinstance(tables, Mapping):
            raise ValueError(f"it returned {type(made).__name__}, and not a dict of tables by series")
        named = {series_name(str(name)): table for name, table in tables.items()}
        scenarios = ScenarioSet.equally_likely({name: _table(own, name, context) for name, own in named.items()})
        if weights is not None and tables:
            scenarios = ScenarioSet(np.array(weights, float), scenarios.series)
        if any(table.shape[:1] != scenarios.probabilities.shape for table in scenarios.series.values()):
            raise ValueError("its series and its probabilities do not all have the same number of scenarios")
        if not ((scenarios.probabilities > 0).all() and abs(scenarios.probabilities.sum() - 1) < 1e-6):
            raise ValueError("its probabilities must be above 0, and add up to 1")
    except (TypeError, ValueError, OverflowError) as flaw:
        raise generator.flaw("generate", f"gave bad scenarios: {flaw}") from None
    return scenarios


def _table(given: object, series: str, context: BidContext) -> Array:
    """One series' scenarios, checked as its data is. Raises `ValueError` with the flaw, if they have one."""
    table, day = np.array(given, float), context.info.day
    if series not in context.info.series:
        raise ValueError(f'this operator has no series "{series}". {suggest(series, context.info.series)}')
    if table.shape[1:] != (day.periods,) or not 0 < len(table) <= MAX_SCENARIOS:
        wanted = f"1 to {MAX_SCENARIOS:,} rows, and a column for each of the day's {day.periods} {day.period_name}s"
        raise ValueError(f'"{series}" has the shape {table.shape}, but it needs {wanted}')
    if not np.isfinite(table).all():
        raise ValueError(f'"{series}" has a number that is not finite')
    for value in (value for value in context.site.values if value.series == series):
        if wrong := value.out_of_range(value.scale * table.ravel()):
            raise ValueError(f'"{series}" reaches {table.flat[wrong[0]]:g}, but {wrong[1]}')
    return table
