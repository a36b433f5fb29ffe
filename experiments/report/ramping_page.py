"""The report on the value of ramping, ramping.html."""

from collections.abc import Sequence

import pandas as pd

from microbid.core.currency import unit_of
from microbid.experiments.report.exhibits import Chart, charts_in
from microbid.experiments.report.page import render
from microbid.experiments.report.tables import Column, Table
from microbid.sim.study.schema import Study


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
    unit = unit_of(currency)
    columns = {
        "held_back_mw": Column("MW held back", "figure"),
        "cost": Column(f"net cost {unit}", meaning="The microgrid's costs less its income."),
        "extra_cost": Column(f"extra cost {unit}", meaning="The net cost, less that with nothing held back."),
        "held_mwh": Column("MWh held", meaning="The capacity that was kept spare, times its hours."),
        "short_mwh": Column("MWh short", meaning="The capacity that could not be kept spare, times its hours."),
        "value_of_ramping": Column(f"value {unit}/MWh", meaning="The extra cost, over the MWh held."),
    }
    return Table.of("What holding back costs", table, columns)
