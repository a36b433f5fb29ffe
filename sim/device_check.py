"""Check a study's devices on its own data, as each of its operators runs them."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from microbid.agents.device_check.trials import Days, Trials
from microbid.agents.microgrid_model import MicrogridModel
from microbid.assets.devices.device import Device
from microbid.core.errors import InputError
from microbid.core.time_series import TimeSeries
from microbid.sim.model import MarketModel
from microbid.sim.parallel.threads import one_thread

_MOST_DAYS = 4
_POOL_PRICES = 0, 100
"""The range of the prices that stand in for a pool's, in $/MWh."""


class CheckedDevice(NamedTuple):
    name: str
    disagreements: list[str]
    """Each names the device's place in the study."""
    left_out: list[str]
    """A sentence for each quantity that was not compared."""


@one_thread
def check_devices(model: MarketModel, is_wanted: Callable[[str, Device], bool]) -> list[CheckedDevice]:
    """Check each wanted device of each microgrid that is run, until one way of running it shows a disagreement."""
    checked: dict[tuple[str, str], CheckedDevice] = {}
    for operator, site in _ways_of_running(model):
        member = model._members[operator]
        for name, device in site.devices.items():
            key = member.microgrid, name
            if not is_wanted(name, device) or (key in checked and checked[key].disagreements):
                continue
            place = ("microgrids", member.microgrid, "devices", name)
            label = f"{model.study._origin.where(place)}: {'.'.join(place)}"
            label += ", as parked for a passive operator" if member.strategy.is_passive else ""
            if device._session_source():
                why = "its formulation has only sums over the vehicles, which its plant keeps apart"
                raise InputError(f"{label} cannot be checked, since {why}. Name another device.")
            found = Trials(site, name, _days(model, operator, site), model.study.seed).disagreements()
            left_out = [f"{name}.{q} was not compared: {how}." for q, how in device.approximations().items()]
            left_out = checked[key].left_out if key in checked else left_out
            checked[key] = CheckedDevice(name, [f"{label}: {sentence}" for sentence in found], left_out)
    return list(checked.values())


def _ways_of_running(model: MarketModel) -> Iterator[tuple[str, MicrogridModel]]:
    """Yield one operator's name and site for each microgrid and set of products, and then for the passive ones."""
    first = {}
    for operator in reversed(list(model.operators)):
        member = model._members[operator.name]
        first[member.strategy.is_passive, member.microgrid, *operator.site.products] = operator.name, operator.site
    return (first[key] for key in sorted(first))


def _days(model: MarketModel, operator: str, site: MicrogridModel) -> Days:
    """Some days from across the study. A pool has not yet made its prices and deployment, so those are drawn."""
    rng, world = np.random.default_rng(model.study.seed), model._worlds[operator]
    positions = np.unique(np.linspace(0, len(model.days) - 1, _MOST_DAYS).round().astype(int))
    shares = {product.deployment.series for product in site.products.values()}
    days = []
    for day in (model.days[at] for at in positions):
        actual = world.actual(day, site.values)
        numbers = actual.numbers.copy()
        for value, row in actual.rows.items():
            if np.isnan(numbers[row]).any():
                numbers[row] = rng.uniform(*((0, 1) if value.series in shares else _POOL_PRICES), day.steps)
        days.append((day, TimeSeries(actual.rows, numbers)))
    return days
