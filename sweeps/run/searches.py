"""The searches of a sweep: one for each cell of its grid."""

from typing import Any

from sweeps.planning.cells import Trial
from sweeps.planning.plan import Plan
from sweeps.record.session import Session
from sweeps.run.stored_plans import record_plan
from sweeps.search.journal import SearchState
from sweeps.tune.launch import Scheduler


def run_searches(plan: Plan, session: Session, scheduler: Scheduler) -> tuple[list[Trial], list[dict[str, Any]]]:
    """Search once for each cell, and store the plan with the winners.

    Returns:
        The winners' trials on the sweep's own seeds, which have not run yet, and a summary of each search.
    """
    assert plan.sweep.search is not None
    trials, searches, tries, seen = [], [], [], []
    for of_the_grid in plan.points:
        state = SearchState(plan.sweep.search, of_the_grid.request, plan.maker, session)
        if state.first.id in seen:
            continue
        seen.append(state.first.id)
        state.resume()
        if state.trials_left:
            scheduler.search(state)
            state.refresh()
        point, value = state.winner()
        cell = state.cell(point)
        criterion = state.criterion(state.rows[state.trial(point).id].metrics)
        searches.append(
            {**cell.describe(), "winner": point, "selected_by": criterion, "score": value, "seed": state.search.seed}
        )
        trials += [Trial(cell, seed) for seed in of_the_grid.seeds]
        tries.append(state.tries())
    record_plan(session, plan, trials, searches, tries=tries)
    return trials, searches


def stand_ins(plan: Plan) -> list[Trial]:
    """Return as many trials as the searches will take, at the top of each range. The real ones are not known yet."""
    search = plan.sweep.search
    assert search is not None
    top = {key: values[-1] for key, values in search.extremes.items()}
    trials, seen = [], set()
    for point in plan.points:
        cell = plan.maker.cell(point.request.with_shared(top))
        if cell.id not in seen:
            seen.add(cell.id)
            trials += [Trial(cell, seed) for seed in [search.seed] * search.samples + point.seeds]
    return trials
