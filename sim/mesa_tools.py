"""What Mesa's own clock and `batch_run` need of the model."""

from collections.abc import Iterable

import mesa


class ProfitTotals:
    """Each operator's profit so far, in $, with a collector that records it after each step.

    The totals are the model's reporters, since Mesa 3.3's `batch_run` would pair agents' reporters with the wrong day.
    """

    def __init__(self, operators: Iterable[str]) -> None:
        self._totals = {f"{name}.total_{kind}": 0.0 for name in operators for kind in ("expected", "realized")}
        reporters = {column: [self._totals.get, [column]] for column in self._totals}
        self.collector = mesa.DataCollector({"day": "day"} | reporters)

    def collect(self, model: mesa.Model) -> None:
        for operator in model.operators:
            self._totals[f"{operator.name}.total_expected"] += operator.expected
            self._totals[f"{operator.name}.total_realized"] += operator.realized
        self.collector.collect(model)
        if mesa.__version__.startswith("3.4.") and hasattr(self.collector, "_collection_steps"):
            self.collector._collection_steps[-1] -= 1  # its batch_run counts from 0, and would leave out the last day


def take_back_step(model: mesa.Model) -> None:
    """Set Mesa's clock back after a step that raised, so that the step can be taken again."""
    model.steps -= 1
    if hasattr(model, "time"):  # from Mesa 3.4
        model.time -= 1
    if schedule := getattr(model, "_default_schedule", None):  # Mesa 3.5 schedules a step only after one succeeds
        schedule._schedule_next(model.time + 1)
