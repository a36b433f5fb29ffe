"""The marginal value of stored energy at an offer's deadline."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from microbid.agents.real_time.storage_value.storage import SEGMENTS, Storage, opening_value
from microbid.core.calendar import Day
from microbid.core.values import Array


class KnownPrices(NamedTuple):
    days: Sequence[Day]
    reference: Array
    real_time: Array


class StorageValue:
    def __init__(self, storage: Storage, lead_steps: int, period_steps: int) -> None:
        self.storage, self.ahead = storage, lead_steps + period_steps
        self._key: object = None

    def marginal(self, known: KnownPrices) -> Array:
        days = list(known.days[-2:])
        steps = sum(day.steps for day in days)
        key = days[-1].start_s, known.reference[-steps:].tobytes()
        if key != self._key:
            prices = np.nan_to_num(np.concatenate([known.reference[-steps:], known.reference[-days[-1].steps :]]))
            left = np.concatenate([np.arange(day.steps)[::-1] * day.step_h for day in [*days, days[-1]]])
            values = [np.full((SEGMENTS, 1), prices[-days[-1].steps :].mean())]
            for t in reversed(range(len(prices))):
                values.append(opening_value(self.storage, values[-1], prices[t : t + 1], days[-1].step_h, left[t]))
            self._key, self._values = key, np.array(values[::-1])[:, :, 0]
        step = len(known.real_time) + self.ahead - (len(known.reference) - steps)
        return np.minimum.accumulate(self._values[min(step, len(self._values) - 1)])
