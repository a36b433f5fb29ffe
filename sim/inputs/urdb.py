"""Read one rate of OpenEI's Utility Rate Database (URDB), as its API gives it in JSON. Versions 3 to 8 are alike."""

import json
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from microbid.assets.tariff import ALL_HOURS
from microbid.core.errors import InputError
from microbid.core.units import KW_PER_MW
from microbid.core.values import ZERO, Array, Mask, Value, read_number
from microbid.market.tariff.rates import ALWAYS, Period, Rates, Tier

_STRUCTURES = ("energyratestructure", "demandratestructure", "flatdemandstructure")
_ENERGY_UNITS = ("kwh", "kwh daily", "kwh/kw", "kwh/kw daily")
_DESCRIPTIVE = (
    *("label", "uri", "name", "utility", "eiaid", "sector", "country", "description", "source", "approved"),
    *("revisions", "startdate", "enddate", "supersedes", "is_default", "servicetype", "phasewiring", "latest_update"),
    *("_id", "peakkw", "voltage", "basicinformation", "energycomments", "demandcomments", "fixedchargeeaaddl"),
)
"""The beginnings of the fields that say what a rate is and who may have it, and do not change one meter's bill."""


def read_urdb(text: str, file: str, step_minutes: int, export_price: Value | None) -> tuple[Rates, list[str]]:
    """Return the rates, and notes on what was assumed or left out. An `export_price` overrides the rule for exports."""
    rate = _Rate(_one_rate(text, file), file)
    rates = rate.rates(export_price)
    if (window := rate.number("demandwindow")) not in (0, step_minutes) and rates.demands:
        fix = f" Set step_minutes to {window:g}." if window in (15, 30, 60) else ""
        rate.notes.append(f"demandwindow is {window:g} minutes, but peaks are measured over {step_minutes}.{fix}")
    if left_out := rate.unread():
        rate.notes.append(f"these fields are not modelled, so the bill leaves them out: {', '.join(left_out)}.")
    return rates, [f"In {file}, {note}" for note in dict.fromkeys(rate.notes)]


def _one_rate(text: str, file: str) -> dict[str, Any]:
    try:
        given = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{file}, line {error.lineno}: this is not JSON. Save the rate as URDB's API gives it."
        ) from None
    except RecursionError:
        given = None
    items = given.get("items", [given]) if isinstance(given, dict) else given
    if isinstance(items, list) and len(items) > 1:
        raise InputError(
            f"{file}: this file has {len(items)} rates. Keep one, or ask URDB's API for it with getpage=LABEL."
        )
    rate = items[0] if items and isinstance(items, list) and isinstance(items[0], dict) else {}
    if not any((rate := {key.lower(): value for key, value in rate.items()}).get(key) for key in _STRUCTURES):
        raise InputError(f"{file}: this file has none of {', '.join(_STRUCTURES)}. Ask URDB's API for detail=full.")
    return rate


class _Rate:
    """A rate's fields. It keeps track of those that are read, so that a note can name the rest."""

    def __init__(self, fields: dict[str, Any], file: str) -> None:
        self._fields, self._file, self._read = fields, file, set[str]()
        self._in_tiers = set[str]()
        self.notes: list[str] = []

    def rates(self, export_price: Value | None) -> Rates:
        imports, exports = self._energy()
        fixed, minimum = self._fixed_charge(), self._minimum_charge()
        if export_price is not None:
            exports = [Period(ALL_HOURS, ALWAYS, [Tier(export_price)])]
            self._read |= {"dgrules", "usenetmetering"}
        nets_monthly = export_price is None and self._nets_monthly(exports)
        ratchet = self._ratchet()
        demands = self._demands(needs_peak=any(tier.per_mw for period in imports for tier in period.tiers))
        if ratchet is not None and any(not period.ratchets for period in demands):
            self.notes.append("the ratchet is applied to flatdemandstructure, and not to demandratestructure.")
        if not nets_monthly and len({period.tiers[0] for period in exports}) == 1:
            exports = [Period(ALL_HOURS, ALWAYS, exports[0].tiers)]
        return Rates(imports, exports, demands, *fixed, *minimum, nets_monthly, ratchet)

    def unread(self) -> list[str]:
        """The fields that could change the bill, and were not read."""
        left = (key for key, value in self._fields.items() if key not in self._read and _says_something(value))
        return sorted({*(key for key in left if not key.startswith(_DESCRIPTIVE)), *self._in_tiers})

    def number(self, key: str) -> float:
        return self._number(self._get(key) or 0, key)

    def _get(self, key: str) -> Any:
        self._read.add(key)
        return self._fields.get(key)

    def _mistake(self, place: str, complaint: str) -> InputError:
        return InputError(f"{self._file}: {place} {complaint}")

    def _number(self, given: Any, place: str) -> float:
        number = read_number(given)
        if not isinstance(number, int | float) or not abs(number) < 1e12:
            raise self._mistake(place, f"is {json.dumps(given)[:40]}. Write a number.")
        return float(number)

    def _table(self, key: str, *shape: int) -> Array:
        cells = np.array(self._get(key), object)
        if cells.shape != shape:
            wanted = "a list of 12 numbers" if len(shape) == 1 else "12 lists of 24 numbers"
            raise self._mistake(key, f"must be {wanted}, one for each month. Download the rate again, or mend it.")
        return np.reshape([self._number(cell, key) for cell in cells.flat], shape)

    def _periods(self, key: str, *shape: int, count: int) -> Array:
        table = self._table(key, *shape)
        if len(wrong := table[~np.isin(table, range(count))]):
            raise self._mistake(
                key, f"has the period {wrong[0]:g}, but its structure has only 0 to {count - 1}. Mend one."
            )
        return table

    def _structure(self, key: str) -> list[list[dict[str, Any]]]:
        periods = self._get(key) or []
        if not isinstance(periods, list) or not all(
            tiers and isinstance(tiers, list) and all(isinstance(tier, dict) for tier in tiers) for tiers in periods
        ):
            raise self._mistake(key, 'must list the periods, each as a list of tiers, such as [[{"rate": 0.1}]].')
        known = {"rate", "adj", "max", "unit", *(["sell"] if key == "energyratestructure" else [])}
        self._in_tiers |= {f"{key}'s {name}" for tiers in periods for tier in tiers for name in tier.keys() - known}
        return periods

    def _covers(self, kind: str, count: int) -> list[Mask]:
        weekday, weekend = (
            self._periods(f"{kind}{days}schedule", 12, 24, count=count) for days in ("weekday", "weekend")
        )
        schedule = np.stack([weekday] * 5 + [weekend] * 2, axis=1)
        return [schedule == period for period in range(count)]

    def _tiers(self, key: str, period: int, tiers: Sequence[dict[str, Any]]) -> Iterator[Tier]:
        """Yield the tiers, with energy in MWh and demand in kW."""
        is_energy = key == "energyratestructure"
        for at, tier in enumerate(tiers):
            place, is_last = f"{key}[{period}][{at}]", at == len(tiers) - 1
            price = sum(self._number(tier.get(name) or 0, f"{place}.{name}") for name in ("rate", "adj"))
            if is_energy and tier.get("rate") is None:
                self.notes.append(f"{place} has no rate, which is read as 0.")
            unit = str(tier.get("unit") or ("kwh" if is_energy else "kw")).strip().lower()
            if is_energy and unit not in _ENERGY_UNITS and len(tiers) > 1:
                raise self._mistake(place, f'has the unit "{tier["unit"]}". Give its max in kWh, or in kWh/kW.')
            if not is_energy and unit != "kw":
                self.notes.append(f'{key} is in "{tier["unit"]}", which is billed as kW.')
            up_to = math.inf if is_last else self._number(tier.get("max"), f"{place}.max")
            if is_energy:
                price, up_to = round(price * KW_PER_MW, 9), up_to if "/kw" in unit else up_to / KW_PER_MW
            yield Tier(Value(price), up_to, is_energy and not is_last and "/kw" in unit, "daily" in unit)

    def _energy(self) -> tuple[list[Period], list[Period]]:
        key, imports, exports = "energyratestructure", [], []
        if not (structure := self._structure(key)):
            self.notes.append(f"there is no {key}, so energy is free.")
            return [free := Period(ALL_HOURS, ALWAYS, [Tier(ZERO)])], [free]
        for at, (tiers, covers) in enumerate(zip(structure, self._covers("energy", len(structure)), strict=True)):
            sells = [self._number(tier.get("sell") or 0, f"{key}[{at}].sell") for tier in tiers]
            if len(set(sells)) > 1:
                self.notes.append(f"exports get the first tier's sell, although {key} has others.")
            if covers.any():
                imports.append(Period(f"period {at}", covers, [*self._tiers(key, at, tiers)]))
                exports.append(Period(f"period {at}", covers, [Tier(Value(round(sells[0] * KW_PER_MW, 9)))]))
        return imports, exports

    def _demands(self, needs_peak: bool) -> list[Period]:
        """The periods that cost something. `needs_peak` keeps the whole month's even so, for tiers in kWh/kW."""
        for key in ("flatdemandunit", "demandrateunit", "demandunits"):
            if str(unit := self._get(key) or "kW").lower() != "kw":
                self.notes.append(f'{key} is "{unit}", which is billed as kW.')
        by_tiers: dict[tuple[Tier, ...], Mask] = {}  # months with the same tiers are one period
        if flat := self._structure("flatdemandstructure"):
            has_months = len(flat) > 1 or self._fields.get("flatdemandmonths")
            months = self._periods("flatdemandmonths", 12, count=len(flat)) if has_months else np.zeros(12)
            for at in np.unique(months).astype(int).tolist():
                tiers = tuple(self._tiers("flatdemandstructure", at, flat[at]))
                by_tiers[tiers] = by_tiers.get(tiers, ~ALWAYS) | (months == at)[:, None, None]
        elif needs_peak:
            by_tiers = {(Tier(ZERO),): ALWAYS}
        periods = [
            Period(ALL_HOURS + (f", season {at}" if len(by_tiers) > 1 else ""), covers, tiers, ratchets=True)
            for at, (tiers, covers) in enumerate(by_tiers.items())
        ]
        if by_time := self._structure("demandratestructure"):
            for at, covers in enumerate(self._covers("demand", len(by_time))):
                period = Period(f"period {at}", covers, [*self._tiers("demandratestructure", at, by_time[at])])
                periods += [period] if covers.any() and any(tier.price != ZERO for tier in period.tiers) else []
        return periods

    def _by_month_and_day(self, key: str, unit_key: str) -> tuple[float, float, float]:
        """An amount as one for each month, for each day, or for each year."""
        amount, unit = self.number(key), str(self._get(unit_key) or "$/month").lower()
        if amount and unit not in ("$/month", "$/day", "$/year"):
            raise self._mistake(unit_key, f'is "{unit}". Write $/month, $/day or $/year.')
        return amount * (unit == "$/month"), amount * (unit == "$/day"), amount * (unit == "$/year")

    def _fixed_charge(self) -> tuple[float, float]:
        monthly, daily, yearly = self._by_month_and_day("fixedchargefirstmeter", "fixedchargeunits")
        older = self.number("fixedmonthlycharge")
        if daily:
            self.notes.append("fixedchargefirstmeter is billed by the day. NREL's PySAM gives every month 365/12 days.")
        if older and not (monthly or daily or yearly):
            self.notes.append("fixedmonthlycharge is billed. NREL's PySAM leaves that older field out.")
            monthly = older
        return monthly + yearly / 12, daily

    def _minimum_charge(self) -> tuple[float, float]:
        monthly, daily, yearly = self._by_month_and_day("mincharge", "minchargeunits")
        if yearly:
            self._read.remove("mincharge")
        older = self.number("minmonthlycharge")
        return monthly or older, daily

    def _nets_monthly(self, exports: Sequence[Period]) -> bool:
        is_flagged, rule = self._get("usenetmetering") is True, str(self._get("dgrules") or "").lower()
        if rule == "net metering" or (is_flagged and not rule):
            rest = "A surplus earns the sell rate, and is not carried to the next month."
            self.notes.append(f"net metering takes each period's exports off its imports in the same month. {rest}")
            return True
        if rule not in ("", "net billing instantaneous"):
            self.notes.append(f'dgrules is "{self._fields["dgrules"]}", but the meter is netted in each interval.')
        elif not rule and all(period.tiers[0].price == ZERO for period in exports):
            fix = "To pay for them, give the tariff an export_price."
            self.notes.append(f"there is neither dgrules nor sell, so exports earn nothing. {fix}")
        return False

    def _ratchet(self) -> Array | None:
        """By the month that is billed, and by months ago."""
        share, months = self.number("lookbackpercent"), round(self.number("lookbackrange"))
        if not 0 <= months <= 120:
            raise self._mistake("lookbackrange", f"is {months}. Write a number of months, such as 11.")
        counted = self._table("lookbackmonths", 12) if _says_something(self._get("lookbackmonths")) else np.ones(12)
        sources = (np.arange(12)[:, None] - np.arange(1, (months or 11) + 1)) % 12
        key, shares = "lookbackpercent", share * counted[sources]
        if not share and _says_something(self._get("demandratchetpercentage")):
            key, shares = "demandratchetpercentage", self._table("demandratchetpercentage", 12)[:, None] + 0 * sources
        if shares.max() > 1 or shares.min() < 0:
            raise self._mistake(key, f"has {shares.max():g}. Write a fraction, such as 0.8 for 80%.")
        if not shares.any():
            return None
        self.notes.append(f"{key} looks back {sources.shape[1]} months, but sees no peak from before the run.")
        return np.asarray(shares)


def _says_something(value: Any) -> bool:
    return any(map(_says_something, value)) if isinstance(value, list) else bool(value)
