"""Read each microgrid's tariff, and say what its bill assumes."""

import datetime as dt
from collections.abc import Iterator, Mapping

from microbid.assets.microgrid import Microgrid
from microbid.assets.tariff import Tariff
from microbid.core.errors import Place
from microbid.core.settings import values_in
from microbid.core.values import Value
from microbid.market.tariff.rates import Rates
from microbid.sim.inputs.sources import Sources
from microbid.sim.inputs.urdb import read_urdb
from microbid.sim.study.schema import Study

_USUAL_WINDOW_MINUTES = 15
_LIKE_PER_KWH = 2
"""A price of energy below this, in $/MWh, was probably meant in $/kWh."""


def read_tariffs(study: Study, microgrids: Mapping[str, Microgrid], sources: Sources) -> dict[str, Rates]:
    """Return the rates of each microgrid that has a tariff, by the microgrid's name."""
    by_name = {}
    for name, tariff in ((name, microgrid.tariff) for name, microgrid in microgrids.items() if microgrid.tariff):
        if tariff.urdb:
            text = sources.text(tariff.urdb, "microgrids", name, "tariff", key="urdb")
            by_name[name], notes = read_urdb(text, tariff.urdb, study.step_minutes, tariff.export_price)
        else:
            by_name[name], notes = Rates.of(tariff), []
        sources.notes += [*notes, *_notes(study, name, tariff, by_name[name])]
    return by_name


def is_known_in_advance(uses: list[tuple[Place, Value]]) -> bool:
    """Whether a series with these uses is a tariff's price, and neither a market's nor a physical quantity."""
    is_only_a_price = all(place[0] == "microgrids" and value.kind == "any" for place, value in uses)
    return is_only_a_price and any(place[2] == "tariff" for place, _ in uses)


def _notes(study: Study, name: str, tariff: Tariff, rates: Rates) -> Iterator[str]:
    for place, price in values_in(tariff):
        if not price.series and 0 < abs(price.scale) * max(map(abs, price.by_hour or [1])) < _LIKE_PER_KWH:
            yield f"In the tariff of {name}, {'.'.join(map(str, place))} looks like a price per kWh. Give it per MWh."
    for key in (key for key, period in tariff.periods.items() if key not in _in_use(rates)):
        yield f'In the tariff of {name}, the period "{key}" is not used, since earlier ones cover it, or it is free.'
    borders = (study.start, study.start), (study.end, study.end + dt.timedelta(days=1))
    ends = [day for day, midnight in borders if midnight.day > 1]  # those that fall inside a month
    if ends and (rates.links_days or rates.fixed_per_month or rates.minimum_per_month):
        months = " and ".join(dict.fromkeys(f"{end:%B %Y}" for end in ends))
        charges = "demand and fixed charges" + (", less that on initial_peak_mw" if tariff.initial_peak_mw else "")
        yield f"The run has only part of {months}, for which {name} pays the whole month's {charges}."
    if ends and any(period.tiers[1:] for period in rates.imports):
        yield f"In a part month, the energy tiers of {name} keep their full size, and count only the run's own days."
    if rates.demands and study.step_minutes != _USUAL_WINDOW_MINUTES:
        usual = f"Most utilities use {_USUAL_WINDOW_MINUTES}, and a longer step hides peaks."
        yield f"The peaks of {name} are measured over {study.step_minutes} minutes, which is step_minutes. {usual}"
    operators = (operator for operator in study.operators.values() if operator.microgrid == name)
    if not tariff.wholesale and any(operator.real_time == "offers" for operator in operators):
        yield f"{name} is not in the wholesale energy market, so it sends no real-time offers."


def _in_use(rates: Rates) -> set[str]:
    return {period.name for period in (*rates.imports, *rates.exports, *rates.demands)}
