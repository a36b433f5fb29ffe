"""The unit of each input series, as far as the study's use of it tells."""

from collections import defaultdict
from collections.abc import Iterable

from microbid.core.currency import unit_of
from microbid.core.errors import Place
from microbid.core.settings import values_in
from microbid.core.values import Value
from microbid.sim.results.run import Run
from microbid.sim.study.schema import Study

_UNKNOWN = "in the data's unit"
_BY_KIND = {"power": "MW", "wind_speed": "m/s", "irradiance": "W/m²", "temperature": "°C"}


def series_units(run: Run, names: Iterable[str]) -> dict[str, str]:
    study, uses = Study.model_validate(run.info["study"]), defaultdict[str | None, set[str]](set)
    for place, value in (*values_in(study.market.traded, ("market",)), *values_in(study.microgrids, ("microgrids",))):
        uses[value.series].add(_unit(place, value, unit_of(run._currency)) if value.scale == 1 else _UNKNOWN)
    return {name: uses[name].pop() if len(uses[name]) == 1 else _UNKNOWN for name in names}


def _unit(place: Place, value: Value, money: str) -> str:
    match place:
        case ("market", "day_ahead_price" | "real_time_price"):
            return f"{money}/MWh"
        case ("market", "products", _, "price" | "real_time_price"):
            return f"{money}/MW per hour"
        case ("market", "products", _, "deployment"):
            return "of the award"
    return _BY_KIND.get(value.kind, _UNKNOWN)
