"""Read each fleet's charging sessions, and say what the run makes of them."""

import datetime as dt
import math
from collections.abc import Iterator, Mapping

import numpy as np

from microbid.assets.microgrid import Microgrid
from microbid.core.calendar import HOUR_S, Calendar
from microbid.core.errors import SettingError
from microbid.core.sessions import SessionSource
from microbid.core.wording import count_of
from microbid.scenarios.information.session_log import HISTORY_DAYS, SessionLog
from microbid.scenarios.readers.sessions import SessionTable, read_sessions
from microbid.sim.inputs.sources import Sources
from microbid.sim.study.data_file import known_zone
from microbid.sim.study.schema import Study


def read_session_logs(
    study: Study, microgrids: Mapping[str, Microgrid], sources: Sources, is_one_bid: bool
) -> dict[SessionSource, SessionLog]:
    logs: dict[SessionSource, SessionLog] = {}
    for name, microgrid in microgrids.items():
        for key, device in microgrid.metered.items():
            if (source := device._session_source()) is None:
                continue
            place = "microgrids", name, "devices", key
            if source not in logs:
                try:
                    known_zone(source.timezone or study.timezone)
                except SettingError as mistake:
                    raise SettingError(mistake.complaint, *place, "timezone") from None
                content = sources.content(source.file, *place, key="sessions")
                table, notes = read_sessions(content, source, study.timezone)
                logs[source] = _log(study, table, is_one_bid)
                sources.notes += [*notes, *_notes(study, source.file, logs[source], is_one_bid)]
            days = logs[source].calendar.between(study.start, study.end)
            sources.notes += device._session_notes(key, [logs[source].actual(day).vehicles for day in days])
    return logs


def _log(study: Study, table: SessionTable, is_one_bid: bool) -> SessionLog:
    calendar = Calendar(study.start - dt.timedelta(HISTORY_DAYS), study.end, study.timezone, 60, dt.time())
    return SessionLog(table, calendar, math.inf if is_one_bid else calendar.time_s(calendar.steps))


def _notes(study: Study, file: str, log: SessionLog, is_one_bid: bool) -> Iterator[str]:
    calendar, arrival_s, departure_s = log.calendar, log.table.arrival_s, log.table.departure_s
    days = calendar.between(study.start, study.end)
    start_s, end_s = days[0].start_s, days[-1].start_s + days[-1].hours * HOUR_S
    first, last = (calendar.local(int(time_s)).date() for time_s in (arrival_s[0], departure_s.max()))
    unknown_days = 2 if is_one_bid else 0  # a bid's own day is still to come, and the day of its gate is not over
    if first > study.start or (study.end - last).days > unknown_days:
        yield f"The sessions in {file} last from {first} to {last}. On the run's other days, no vehicle comes."
    if blind := [day.date for day in days if not log.like_days(day)]:
        yield (
            f"Bids expect no vehicle to arrive on {count_of(len(blind), 'day')}, the last on {blind[-1]}, since {file} "
            "has no earlier weekday, or weekend day, to forecast from. Start the table a week before the run."
        )
    if count := int(np.sum((arrival_s < start_s) & (departure_s > start_s))):
        yield f"The run leaves out {count_of(count, 'session')} of {file} that began before its first day."
    if count := int(np.sum((arrival_s >= start_s) & (arrival_s < end_s) & (departure_s > log.end_s))):
        yield f"The run's end cuts {count_of(count, 'session')} of {file} short, with the energy in proportion."
