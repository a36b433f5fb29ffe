"""Each operator's shares of two benchmarks' leads over passive: the oracle's, and that of hindsight."""

from collections import defaultdict
from collections.abc import Mapping
from functools import partial

from microbid.agents.strategies.hindsight import Hindsight
from microbid.agents.strategies.oracle import Oracle
from microbid.core.currency import HALF_CENT
from microbid.sim.results.stores import Stores
from microbid.sim.results.tables import OF_OPTIMUM
from microbid.sim.study.operators import OperatorSettings
from microbid.sim.study.schema import Study


def benchmarks(
    kind: type, study: Study, operators: Mapping[str, OperatorSettings], realized: Mapping[str, float]
) -> dict[str, str]:
    """Return the name of each operator's benchmark: an operator that is otherwise alike, with a strategy of this kind.

    Of several, one that may sell the same products is used, or else the one that earned the most.
    """
    alike = defaultdict(list)
    for name, operator in operators.items():
        if isinstance(operator.strategy, kind):
            alike[operator.comparison_key].append(name)

    def rank(own: OperatorSettings, name: str) -> tuple[bool, float]:
        return study.products_of(operators[name]) == study.products_of(own), realized[name]

    found = ((name, own, alike[own.comparison_key]) for name, own in operators.items())
    return {name: max(names, key=partial(rank, own)) for name, own, names in found if names}


def shares(
    study: Study, operators: Mapping[str, OperatorSettings], realized: Mapping[str, float], stores: Stores
) -> dict[str, dict[str, float]]:
    """Return the columns `capture` and, if the study has a hindsight, `of_optimum`, each by operator.

    Each is (own − passive) / (benchmark − passive) in realized profit, or NaN without both. A site with only storage
    earns nothing when passive, so its `of_optimum` needs no passive operator.
    """
    passives = _passives(operators, realized)
    columns = {"capture": _shares(benchmarks(Oracle, study, operators, realized), passives, realized)}
    if study._has_hindsight:
        idle = {name: 0.0 for name, own in operators.items() if _is_storage(study, own.microgrid, stores)}
        columns[OF_OPTIMUM] = _shares(benchmarks(Hindsight, study, operators, realized), idle | passives, realized)
    return columns


def _passives(operators: Mapping[str, OperatorSettings], realized: Mapping[str, float]) -> dict[str, float]:
    """Return the profit of the first passive operator that is otherwise like each operator."""
    first = {own.comparison_key: realized[name] for name, own in [*operators.items()][::-1] if own.strategy.is_passive}
    return {name: first[own.comparison_key] for name, own in operators.items() if own.comparison_key in first}


def _shares(tops: Mapping[str, str], floors: Mapping[str, float], realized: Mapping[str, float]) -> dict[str, float]:
    leads = {name: realized[top] - floors[name] for name, top in tops.items() if name in floors}
    known = {name: (realized[name] - floors[name]) / lead for name, lead in leads.items() if lead >= HALF_CENT}
    return dict.fromkeys(realized, float("nan")) | known


def _is_storage(study: Study, name: str, stores: Stores) -> bool:
    """Whether a microgrid is only storage that a passive operator leaves idle."""
    microgrid, idle = study.microgrids[name], {key for key, store in stores[name].items() if store["idle_if_passive"]}
    return microgrid.network is None and idle == microgrid.devices.keys()
