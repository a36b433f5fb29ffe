"""The report on the value of ramping, ramping.html."""

from collections.abc import Sequence

import pandas as pd

from microbid.core.currency import unit_of
from microbid.experiments.report.exhibits import Cell, Chart, Table, charts_in, number
from microbid.experiments.report.page import render
from microbid.sim.study.schema import Study

_HEADINGS = {
    "held_back_mw": "MW held back",
    "cost": "net cost {unit}",
    "extra_cost": "extra cost {unit}",
    "held_mwh": "MWh held",
    "short_mwh": "MWh short",
    "value_of_ramping": "value {unit}/MWh",
}


def ramping_page(study: Study, microgrid: str, table: pd.DataFrame, warnings: Sequence[str]) -> str:
    def chart(title: str, unit: str, column: str) -> Chart:
        return Chart(title, unit, {title: table[column]}, x=table["held_back_mw"], x_title="Held back (MW)")

    exhibits: list[Chart | Table] = [
        chart("Value of ramping", f"{unit_of(study.currency)}/MWh", "value_of_ramping"),
        chart("Extra cost", unit_of(study.currency), "extra_cost"),
        ramping_table(table, study.currency),
    ]
    context = {"study": study, "microgrid": microgrid, "warnings": warnings, "exhibits": exhibits}
    return render("ramping.html", study.currency, charts=charts_in(exhibits), **context)


def ramping_table(table: pd.DataFrame, currency: str) -> Table:
    rows = [[f"{mw:g}", *map(number, others)] for mw, *others in table[list(_HEADINGS)].itertuples(index=False)]
    header = [heading.format(unit=unit_of(currency)) for heading in _HEADINGS.values()]
    return Table("What holding back costs", header, [list(map(Cell, row)) for row in rows])
