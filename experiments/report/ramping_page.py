"""The report on the value of ramping, ramping.html."""

from collections.abc import Sequence

import pandas as pd

from microbid.experiments.report.exhibits import Cell, Chart, Table, charts_in, number
from microbid.experiments.report.page import render
from microbid.sim.study.schema import Study

_HEADINGS = {
    "held_back_mw": "MW held back",
    "cost": "net cost $",
    "extra_cost": "extra cost $",
    "held_mwh": "MWh held",
    "short_mwh": "MWh short",
    "value_of_ramping": "value $/MWh",
}


def ramping_page(study: Study, microgrid: str, table: pd.DataFrame, warnings: Sequence[str]) -> str:
    def chart(title: str, unit: str, column: str) -> Chart:
        return Chart(title, unit, {title: table[column]}, x=table["held_back_mw"], x_title="Held back (MW)")

    exhibits: list[Chart | Table] = [
        chart("Value of ramping", "$/MWh", "value_of_ramping"),
        chart("Extra cost", "$", "extra_cost"),
        ramping_table(table),
    ]
    context = {"study": study, "microgrid": microgrid, "warnings": warnings, "exhibits": exhibits}
    return render("ramping.html", charts=charts_in(exhibits), **context)


def ramping_table(table: pd.DataFrame) -> Table:
    rows = [[f"{mw:g}", *map(number, others)] for mw, *others in table[list(_HEADINGS)].itertuples(index=False)]
    return Table("What holding back costs", list(_HEADINGS.values()), [list(map(Cell, row)) for row in rows])
