"""Check, before a run, that the study's solver is installed and takes its options."""

import re

import numpy as np
from scipy.sparse import csr_array

from microbid.core.errors import SettingError, suggest
from microbid.solver.highs import takes_option
from microbid.solver.linear_program import LinearProgram
from microbid.solver.other_solvers import INTERFACES, ask, interface_of
from microbid.solver.problem import DEFAULT_GAP, SolveFailed
from microbid.solver.settings import HIGHS, SolverSettings

_HOW_TO_INSTALL = {"scip": "Give: pip install pyscipopt 'pyomo>=6.11'."}
_COMPLAINT = re.compile(r"(?im)^.*(no match for|short match for|was provided for|illegal for|possible options).*$")
"""What CBC prints of an option that it refuses. It then goes on without it."""


def check_solver(solver: SolverSettings) -> None:
    """Raise a `SettingError` if the solver cannot be used. Each option is tried on a MILP of one variable."""
    if not solver.is_highs:
        if solver.name not in INTERFACES:
            raise SettingError(f'is "{solver.name}". {suggest(solver.name, [HIGHS, *INTERFACES])}', "solver")
        if interface_of(solver.name) is None:
            fix = _HOW_TO_INSTALL.get(solver.name, "Install it where Pyomo finds it, or remove the key.")
            raise SettingError(f'is "{solver.name}", which is not installed here. {fix}', "solver")
        if complaint := _refusal(SolverSettings(name=solver.name)):
            fix = "Check its installation and its licence."
            raise SettingError(f'is "{solver.name}", which failed on a trial problem ({complaint}). {fix}', "solver")
    for key, value in solver.options.items():
        alone = SolverSettings(name=solver.name, options={key: value})
        if not takes_option(key, value) if solver.is_highs else _refusal(alone):
            complaint = f"is {value}, which {solver.name} refuses. See its manual for its options and their values."
            raise SettingError(complaint, "solver", "options", key)


def _refusal(solver: SolverSettings) -> str | None:
    one = np.ones(1)
    trial = LinearProgram(csr_array([[2.0]]), one, 0.0, -np.inf * one, 3 * one, 0 * one, 2 * one, 1.0)
    try:
        log = ask(solver, trial, np.arange(1), DEFAULT_GAP)[2]
    except SolveFailed as failure:
        return str(failure)
    return found[0] if (found := _COMPLAINT.search(log)) else None
