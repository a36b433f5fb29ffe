"""A bid laid out for a trading desk: by local time, with the total MW at each price."""

import numpy as np
import pandas as pd

from microbid.core.calendar import Day
from microbid.market.bids import Bid, clean_mw


def desk_table(bid: Bid, operator: str, day: Day) -> pd.DataFrame:
    """Each of the bid's offers must be a self-schedule in its first column, and then steps that add to it."""
    hours = day.clock_hours
    periods = pd.DataFrame(
        {
            "time": pd.to_datetime(day.period_times_s, unit="s", utc=True),
            "date": day.date,
            "local_time": [day.clock(step) for step in range(0, day.steps, day.steps_per_period)],
            "hour_ending": np.repeat(hours + 1, day.periods_per_hour),
            "repeated_hour": np.repeat(np.where(pd.Index(hours).duplicated(), "Y", "N"), day.periods_per_hour),
            "period": np.arange(day.periods) + 1,
            "operator": operator,
        }
    )
    tables = []
    for product, offer in bid.items():
        period, step = np.nonzero((offer.mw != 0) | (np.arange(offer.mw.shape[1]) == 0))
        price, total_mw = offer.price[period, step] + 0.0, clean_mw(offer.mw.cumsum(axis=1))[period, step]
        tables.append(periods.iloc[period].assign(product=product, price=price, total_mw=total_mw))
    return pd.concat(tables, ignore_index=True)
