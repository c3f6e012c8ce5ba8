"""The fixes of the paper's methods: each is a solution of the whole window, started from the fix before."""

from rangefix.engine.store.records import Record, State
from rangefix.engine.track.solver import fill_window, prior_at, solve_rows, solved_position
from rangefix.solve.algebra import Symmetric, as_vector, assign, minus, plus, plus_outer
from rangefix.solve.jit import kernel
from rangefix.solve.samples import Workspace
from rangefix.solve.window import TOO_FEW


@kernel
def solve_fix(state: State, work: Workspace, target: Record) -> tuple[int, Symmetric]:
    """Set `target.solved`. Returns the solver's status, and the covariance that the solution adds to the track's."""
    site = state.site[0]
    start = as_vector(target.position)
    if target.fixed >= target.continuous:
        start = plus(as_vector(target.solved), target.time - target.fixed, as_vector(target.velocity))
    solution = solve_rows(state, work, fill_window(state, work, target), target, site.method, prior_at(site, start))
    site.steps += solution.iterations
    if solution.status != TOO_FEW:
        assign(target.solved, solved_position(site, target, solution))
    # Where the solution and the track differ, either may be the one that is wrong.
    return solution.status, plus_outer(
        solution.covariance, 0.5, minus(as_vector(target.solved), as_vector(target.position))
    )
