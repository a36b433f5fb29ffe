"""Read a feeder that pandapower's `to_json` saved. It is parsed as plain data: pandapower's reader can import code."""

import json
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from microbid.assets.network.feeder import Feeder
from microbid.core.errors import InputError
from microbid.sim.inputs.feeders.radial import Branch, Bus, radial_feeder

Row = dict[str, Any]

_LEFT_OUT = ("sgen", "gen", "storage")
_UNSUPPORTED = (
    *("trafo3w", "impedance", "dcline", "ward", "xward", "motor", "asymmetric_load", "asymmetric_sgen"),
    *("svc", "ssc", "tcsc", "vsc", "vsc_stacked", "vsc_bipolar", "line_dc", "source_dc", "load_dc"),
)
_TIE_LIMITS = ("min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar")
_LEAKAGE_RATIOS = ("leakage_resistance_ratio_hv", "leakage_reactance_ratio_hv")


def read_pandapower(text: str, label: str) -> tuple[Feeder, list[str]]:
    """Return the feeder, and notes on what was not used. Each bus is named by its pandapower index."""
    try:
        return _Net(json.loads(text)["_object"], label).read()
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError):
        fix = 'Save it with pandapower.to_json(net, "FILE.json"), once its own power flow runs.'
        raise InputError(f"{label}: this is not a whole pandapower network. {fix}") from None


class _Net:
    """The element tables of a pandapower network. Reading its branches adds their shunt admittances to the buses."""

    def __init__(self, tables: dict[str, Any], label: str) -> None:
        self._tables, self._label = tables, label
        self._kv = {index: _finite(bus["vn_kv"]) for index, bus in self._rows("bus")}
        self._shunt: dict[int, complex] = defaultdict(complex)
        self._open = {(s["et"], s["element"], s["bus"]) for _, s in self._rows("switch") if not s["closed"]}
        self._switch_mva: dict[tuple[str, int], float] = defaultdict(lambda: math.inf)
        for _, switch in self._at_live_buses("switch"):
            key = switch["et"], switch["element"]
            self._switch_mva[key] = min(self._switch_mva[key], self._rating_mva(switch["bus"], switch.get("in_ka")))

    def read(self) -> tuple[Feeder, list[str]]:
        for kind in _UNSUPPORTED:
            if (index := next((index for index, _ in self._rows(kind)), None)) is not None:
                raise InputError(f"{self._label}, {kind} {index}: a feeder here has no {kind}. Take it out of service.")
        ties = [tie for _, tie in self._at_live_buses("ext_grid")]
        if len(ties) != 1:
            raise InputError(f"{self._label}: {len(ties)} ext_grid are in service. A microgrid has one: its tie.")
        branches = [*self._lines(), *self._transformers(), *self._switches()]
        load_mva: dict[int, complex] = defaultdict(complex)
        for _, load in self._at_live_buses("load"):
            load_mva[load["bus"]] += complex(_finite(load["p_mw"]), _finite(load["q_mvar"])) * load["scaling"]
        for index, shunt in self._at_live_buses("shunt"):
            rated_kv = shunt["vn_kv"] or self._kv[shunt["bus"]]
            self._shunt[shunt["bus"]] += self._shunt_mva(index, shunt).conjugate() / rated_kv**2
        order = sorted(self._kv, key=lambda index: index != ties[0]["bus"])
        buses = {str(index): Bus(self._kv[index], load_mva[index], self._shunt[index]) for index in order}
        return radial_feeder(buses, branches, _finite(ties[0]["vm_pu"]), self._label), list(self._notes())

    def _notes(self) -> Iterator[str]:
        for kind in _LEFT_OUT:
            if at := sorted({row["bus"] for _, row in self._at_live_buses(kind)}):
                buses = ", ".join(map(str, at))
                yield f"{self._label} has {kind} at the buses {buses}. They are left out: give them as devices."
        if any(value for _, load in self._rows("load") for key, value in load.items() if key.startswith("const_")):
            yield f"{self._label} has loads that vary with voltage. They are taken as constant power."
        if any(0 < (bus.get(key) or 0) < 2 for _, bus in self._rows("bus") for key in ("min_vm_pu", "max_vm_pu")):
            yield f"{self._label} has voltage limits on its buses. They are not used: v_min and v_max hold instead."
        if any(tie.get(key) is not None for _, tie in self._rows("ext_grid") for key in _TIE_LIMITS):
            yield f"{self._label} has power limits on its ext_grid. They are not used: tie_mw limits the tie."
        if any(self._rows("controller")):
            yield f"{self._label} has controllers. They are not run: taps and shunts stay where they were saved."
        if any(trafo.get(key) not in (None, 0.5) for _, trafo in self._rows("trafo") for key in _LEAKAGE_RATIOS):
            yield f"{self._label} has leakage ratios. They are not used: each winding has half of the impedance."

    def _shunt_mva(self, index: int, shunt: Row) -> complex:
        """Return the power that a shunt draws at its rated voltage and its present step."""
        if not shunt.get("step_dependency_table"):
            return complex(shunt["p_mw"], shunt["q_mvar"]) * _finite(shunt["step"])
        for _, row in self._rows("shunt_characteristic_table"):
            if (row["id_characteristic"], row["step"]) == (shunt["id_characteristic_table"], shunt["step"]):
                return complex(row["p_mw"] or 0, row["q_mvar"] or 0)
        place = f"{self._label}, shunt {index}"
        raise InputError(f"{place}: shunt_characteristic_table has no row for its step {shunt['step']:g}. Add one.")

    def _rating_mva(self, bus: int, ka: float | None) -> float:
        return math.sqrt(3) * self._kv[bus] * (ka or math.inf)

    def _limit_mva(self, kind: str, index: int, branch: Row, rating_mva: float) -> float:
        """Return a line's or a transformer's limit: its derated rating, or a switch's on it if that is lower."""
        share: float = branch["df"] * (branch.get("max_loading_percent") or 100) / 100
        return min(rating_mva * share, self._switch_mva[kind, index])

    def _lines(self) -> Iterator[Branch]:
        for index, line in self._rows("line"):
            ends, km, count = (line["from_bus"], line["to_bus"]), _finite(line["length_km"]), line["parallel"]
            ohm = complex(line["r_ohm_per_km"], line["x_ohm_per_km"]) * km / count
            omega = 2 * math.pi * self._tables.get("f_hz", 50)
            siemens = complex(1e-6 * (line.get("g_us_per_km") or 0), 1e-9 * omega * line["c_nf_per_km"]) * km * count
            closed = [bus for bus in ends if bus in self._kv and ("l", index, bus) not in self._open]
            for bus in closed:
                self._shunt[bus] += siemens / 2
                if len(closed) == 1:  # a cable that is open at its far end still charges from this one
                    self._shunt[bus] += siemens / (2 + ohm * siemens)
            if len(closed) == 2:
                limit_mva = self._limit_mva("l", index, line, self._rating_mva(ends[0], line["max_i_ka"]) * count)
                yield Branch(f"{self._label}, line {index}", str(ends[0]), str(ends[1]), ohm, limit_mva)

    def _transformers(self) -> Iterator[Branch]:
        """Yield each transformer as the pi circuit that is equivalent to pandapower's T circuit."""
        for index, trafo in self._rows("trafo"):
            high, low, place = trafo["hv_bus"], trafo["lv_bus"], f"{self._label}, trafo {index}"
            if any(bus not in self._kv or ("t", index, bus) in self._open for bus in (high, low)):
                continue
            kv, mva = self._tapped_kv(trafo, place), _finite(trafo["sn_mva"]) * trafo["parallel"]
            z, r = trafo["vk_percent"] / 100, trafo["vkr_percent"] / 100
            iron_mw = trafo["pfe_kw"] / 1000 * trafo["parallel"]
            no_load = complex(iron_mw, -math.sqrt(max((trafo["i0_percent"] / 100 * mva) ** 2 - iron_mw**2, 0)))
            series = complex(r, math.sqrt(z**2 - r**2)) / mva
            t_to_pi = 1 + series * no_load / 4
            self._shunt[high] += no_load / t_to_pi / 2 / kv["hv"] ** 2
            self._shunt[low] += no_load / t_to_pi / 2 / kv["lv"] ** 2
            ohm = series * t_to_pi * kv["lv"] ** 2
            yield Branch(place, str(high), str(low), ohm, self._limit_mva("t", index, trafo, mva), kv["lv"] / kv["hv"])

    def _tapped_kv(self, trafo: Row, place: str) -> dict[str, float]:
        """Return the rated voltage of each winding, in kV, at the transformer's tap position."""
        kv = {side: _finite(trafo[f"vn_{side}_kv"]) for side in ("hv", "lv")}
        has_table = trafo.get("tap_dependency_table") or trafo.get("tap_dependent_impedance")  # its name before 3.0
        if has_table or trafo.get("tap2_pos") is not None:
            raise InputError(f"{place}: it has a tap table, or a second tap changer. Give it one plain tap changer.")
        # From pandapower 3, a tap changer with no type does nothing. An ideal one shifts only the angle.
        kind = trafo.get("tap_changer_type", None if trafo.get("tap_phase_shifter") else "Ratio")
        if kind in ("Ratio", "Symmetrical") and None not in (trafo["tap_side"], trafo["tap_pos"], trafo["tap_neutral"]):
            step = (trafo["tap_pos"] - trafo["tap_neutral"]) * (trafo["tap_step_percent"] or 0) / 100
            angle = math.radians(trafo.get("tap_step_degree") or 0)
            kv[trafo["tap_side"]] *= math.hypot(1 + step * math.cos(angle), step * math.sin(angle))
        return kv

    def _switches(self) -> Iterator[Branch]:
        for index, switch in self._at_live_buses("switch"):
            if switch["et"] == "b" and switch["closed"] and switch["element"] in self._kv:
                ohm = (switch.get("z_ohm") or 0) * complex(2, 1) / math.sqrt(5)  # pandapower's R/X is 2
                place = f"{self._label}, switch {index}"
                limit_mva = self._rating_mva(switch["bus"], switch.get("in_ka"))
                yield Branch(place, str(switch["bus"]), str(switch["element"]), ohm, limit_mva)

    def _at_live_buses(self, kind: str) -> Iterator[tuple[int, Row]]:
        return ((index, row) for index, row in self._rows(kind) if row["bus"] in self._kv)

    def _rows(self, kind: str) -> Iterator[tuple[int, Row]]:
        """Yield the index and the row of each element of this kind that is in service."""
        if kind not in self._tables and kind != "bus":
            return
        table = json.loads(self._tables[kind]["_object"])
        for index, cells in zip(table["index"], table["data"], strict=True):
            if (row := dict(zip(table["columns"], cells, strict=True))).get("in_service", True):
                yield index, row


def _finite(number: Any) -> float:
    if not math.isfinite(number):
        raise ValueError(number)
    return float(number)
