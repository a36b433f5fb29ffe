"""The study's `solver` key: which solver is asked, and with what options."""

import math
import re
from typing import Any

from pydantic import Field, field_validator, model_validator

from microbid.core.errors import SettingError
from microbid.core.settings import Settings
from microbid.core.values import read_number

HIGHS = "highs"

_WORDS = ("on", "off", "choose", "simplex", "ipm", "root", "ifmove")
"""With single letters, the only text that an option may have. Other text could be a path, a host or a command."""
_OPTION = re.compile(r"[A-Za-z][A-Za-z0-9_/.]*")
_LEAVES_THE_SOLVE = re.compile("file|server|cloud|manager|worker", re.IGNORECASE)


class SolverSettings(Settings):
    """The solver of the operators' MILPs."""

    name: str = HIGHS
    """Name of the solver: `highs`, or an installed one that Pyomo reaches, such as `scip`, `cbc`, `glpk`, `gurobi`,
    `cplex`, `xpress` or `mosek`.
    """
    options: dict[str, bool | int | float | str] = Field(default_factory=dict)
    """The solver's own options, by its own names, such as `{mip_rel_gap: 0.001}` for HiGHS. Each is a number, a switch,
    or a word such as `off`. Without it, there are none.
    """

    @model_validator(mode="before")
    @classmethod
    def _name_alone(cls, given: Any) -> Any:
        return {"name": given} if isinstance(given, str) else given

    @field_validator("name")
    @classmethod
    def _in_any_case(cls, name: str) -> str:
        return name.strip().lower()

    @field_validator("options", mode="before")
    @classmethod
    def _only_tune_the_search(cls, given: Any) -> Any:
        """A study with no plug-in can run no code, and some solvers take commands, files and servers as options."""
        if not isinstance(given, dict):
            return given
        given = {key: _unquoted(value) for key, value in given.items()}
        for key, value in given.items():
            if not _OPTION.fullmatch(str(key)) or _LEAVES_THE_SOLVE.search(str(key)):
                raise SettingError("is not an option that a study may set. It may only tune the search.", str(key))
            is_word = isinstance(value, str) and (value in _WORDS or re.fullmatch("[A-Za-z]", value))
            if not (is_word or isinstance(value, int) or (isinstance(value, float) and math.isfinite(value))):
                fix = f"Write a finite number, true, false, a single letter, or one of: {', '.join(_WORDS)}."
                raise SettingError(f'is "{value}". {fix}', str(key))
        return given

    @property
    def is_highs(self) -> bool:
        return self.name == HIGHS

    @property
    def has_time_limit(self) -> bool:
        return any(re.search("time|^sec|tmlim|tilim", key, re.IGNORECASE) for key in self.options)


def _unquoted(value: Any) -> Any:
    """A number that was written as text. A whole one stays whole, since solvers tell the two kinds apart."""
    return int(value) if isinstance(value, str) and re.fullmatch("-?[0-9]+", value) else read_number(value)


DEFAULT_SOLVER = SolverSettings()
