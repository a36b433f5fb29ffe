"""A fleet's LP has the same optimum, whichever way it is solved."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse import block_diag, csr_array, vstack

from microbid.solver import fleet_lp, highs
from microbid.solver.fleet_lp import FleetLp
from microbid.solver.highs import WarmLp
from microbid.solver.linear_program import LinearProgram
from random_studies import seeds
from stories import backtest, battery

COUNT, ROWS, COLUMNS = 40, 3, 4


@pytest.fixture
def loaded_rows(monkeypatch):
    """Treat any LP as large, and note the rows of each that HiGHS is given."""
    for name in ("_ROWS_TO_FOLD", "_ROWS_TO_SAMPLE", "_ROWS_FOR_INTERIOR_POINT"):
        monkeypatch.setattr(fleet_lp, name, 0)
    monkeypatch.setattr(fleet_lp, "_ROWS_AT_A_TIME", 30)
    sizes, load = [], highs._loaded
    monkeypatch.setattr(highs, "_loaded", lambda lp, options: sizes.append(len(lp.row_lower)) or load(lp, options))
    return sizes


def fleet(rng, models, has_equality=False):
    """40 blocks of so many models, and a row for each of a block's columns, which limits its sum over the fleet."""
    model = np.arange(COUNT) % models
    own = block_diag(list(rng.uniform(0.2, 1, (models, ROWS, COLUMNS))[model]))
    matrix = csr_array(vstack([own, np.tile(np.eye(COLUMNS), COUNT)]))
    cost, upper = (rng.uniform(0.5, 2, (models, COLUMNS))[model].ravel() for _ in range(2))
    row_upper = np.append(rng.uniform(1, 2, (models, ROWS))[model], rng.uniform(0.1, 0.5, COLUMNS) * COUNT)
    row_lower = row_upper - np.inf
    row_lower[-1] = row_upper[-1] if has_equality else -np.inf
    return LinearProgram(matrix, cost, 0.0, row_lower, row_upper, 0 * upper, upper, 1.0)


def assert_optimal(warm, lp):
    """The point is feasible, and the duals prove that none is better."""
    x, duals, margins = warm.solve(lp), warm.duals(), warm.reduced_costs()
    assert lp.violation(x) < 1e-7 and (lp.lower <= x).all() and (x <= lp.upper).all()
    assert margins == pytest.approx(lp.cost - duals @ lp.matrix, abs=1e-7)
    limits = np.where(duals < -1e-9, lp.row_lower, lp.row_upper)
    assert lp.objective(x) == pytest.approx(duals @ limits + margins @ np.where(margins > 0, lp.upper, lp.lower))


@pytest.mark.parametrize("seed", seeds(3))
def test_identical_blocks_are_solved_as_one_until_one_of_them_differs(seed, loaded_rows):
    lp, warm = fleet(np.random.default_rng(seed), models=3), FleetLp({})
    for alike in (lp, replace(lp, cost=lp.cost**2), replace(lp, matrix=lp.matrix * 2)):
        assert_optimal(warm, alike)
    assert loaded_rows == [3 * ROWS + COLUMNS]
    for name in ("cost", "upper", "row_upper", "matrix"):
        changed = getattr(lp, name).copy()
        (changed.data if name == "matrix" else changed)[20:28] *= 0.1
        assert_optimal(warm, replace(lp, **{name: changed}))
        assert_optimal(warm, lp)


@pytest.mark.parametrize("seed", seeds(3))
def test_different_blocks_start_from_a_sample_of_one_in_ten_and_their_separate_optima(seed, loaded_rows):
    lp, warm = fleet(np.random.default_rng(seed), models=COUNT), FleetLp({})
    assert_optimal(warm, lp)
    assert loaded_rows[0] == 4 * ROWS + COLUMNS and sum(loaded_rows[1:-2]) == COUNT * ROWS
    assert warm._highs.getInfo().simplex_iteration_count == 0
    assert_optimal(warm, replace(lp, cost=lp.cost**2))


@pytest.mark.parametrize("models", [2, COUNT])
@pytest.mark.parametrize("has_equality", [False, True])
def test_an_infeasible_fleet_is_found_out_and_the_next_is_solved(models, has_equality, loaded_rows):
    lp, warm = fleet(np.random.default_rng(0), models, has_equality), FleetLp({})
    too_much = replace(lp, lower=lp.upper)
    assert WarmLp().solve(too_much) is None and warm.solve(too_much) is None
    assert_optimal(warm, lp)
    assert_optimal(warm, replace(lp, cost=lp.cost**2))


def test_identical_batteries_share_a_tie_and_each_keeps_its_own_rows(loaded_rows):
    """Eighteen of 1 MW can sell 9 MW through the tie, in the one hour at 100, and buy it back at 40."""
    packs = {f"pack{number}": battery(mwh=2, wear_cost=1) for number in range(18)}
    outcome = backtest(packs, price=[100, 40], tie_mw=9, attribution=False)
    assert outcome.realized == pytest.approx(9 * (100 - 40 - 1))
    assert [outcome.device(name)[0] for name in packs] == pytest.approx([0.5] * 18)
    assert max(loaded_rows) < 18 * 24
