"""What a learner observes as a real-time step begins, and how its action becomes set points."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from microbid.agents.real_time.now import Now
from microbid.core.values import Array
from microbid.envs.vectors import Layout, Observation, Parts, as_observation, layout_of, split_action, state_parts

_HOURS_AHEAD, _HOURS_BACK = 12, 3


class RealTimePolicy(ABC):
    """A plug-in controller that sets devices as an action of `RealTimeEnv` does. A subclass gives `act`."""

    @abstractmethod
    def act(self, observation: Observation) -> ArrayLike:
        """Return the action for an observation. It is called in each real-time step."""

    def control(self, now: Now) -> dict[str, float]:
        """Move each device from the built-in controller's set point: 1 is to its most output, and −1 to its least."""
        action = split_action(self.act(as_observation(observe(now))), action_layout(now))
        set_points = {}
        for name, (least_mw, most_mw) in _ranges_mw(now).items():
            if share := action[f"mw.{name}"].item():
                planned_mw = now.plan()[name].mw or 0.0
                set_points[name] = planned_mw + abs(share) * ((most_mw if share > 0 else least_mw) - planned_mw)
        return set_points


def observe(now: Now) -> Parts:
    """The clock, the states, this step's load and weather, the latest prices, and the coming awards and forecasts.

    This step's deployment is left out, since a pool decides that during the step.
    """
    steps_per_hour = round(1 / now.step_h)
    coming = np.minimum(now.step + steps_per_hour * np.arange(_HOURS_AHEAD), len(now.clock_hours) - 1)
    weather = sorted({value.series for value in now._site.weather_values if value.series and value.scale})
    forecasts = {f"forecast.{name}": now.forecast(name)[coming] for name in weather}
    return {
        "weekday": now.day.weekday(),
        "clock_hour": now.clock_hours[now.step] + now.step % steps_per_hour * now.step_h,
        **state_parts(now._site, now.states),
        **{f"observed.{name}": now.observed(name) for name in weather},
        "latest_real_time_price": _latest(now.past_real_time_price, _HOURS_BACK * steps_per_hour),
        "day_ahead_price": now.day_ahead_price[coming],
        **{f"award_mw.{name}": mw[coming] for name, mw in now.awards.items()},
        **forecasts,
    }


def action_layout(now: Now) -> Layout:
    return layout_of({f"mw.{name}": 1 for name in _ranges_mw(now)})


def _ranges_mw(now: Now) -> dict[str, tuple[float, float]]:
    """The least and the most output of each store and each generator, by their ratings."""
    site, profiles = now._site, now._positions[0].profiles
    names, ranges_mw = list(site.devices), {}
    for at, store in site.batteries.items():
        rated = store._rated_for(profiles)
        ranges_mw[names[at]] = -rated.charge_mw, rated.discharge_mw
    for at, rating in site.generators.items():
        size = getattr(site.devices[names[at]], rating.key)
        ranges_mw[names[at]] = 0.0, float(size if isinstance(size, int | float) else profiles[size].max())
    return ranges_mw


def _latest(prices: Array, count: int) -> Array:
    """The last `count` prices that have settled, the latest last. Zeros stand in front if there are too few."""
    return np.append(np.zeros(count), prices[~np.isnan(prices)][-count:])[-count:]
