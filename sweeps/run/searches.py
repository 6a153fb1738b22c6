"""The searches of a sweep: one for each cell of its grid."""

from typing import Any

from sweeps.planning.cells import Trial
from sweeps.planning.plan import Plan
from sweeps.record.session import Session
from sweeps.run.stored_plans import record_plan
from sweeps.search.campaign import run_campaign
from sweeps.search.search import SearchCampaign
from sweeps.tune.scheduler import Scheduler


def run_searches(plan: Plan, session: Session, scheduler: Scheduler) -> tuple[list[Trial], list[dict[str, Any]]]:
    """Search once for each cell, and store the plan with the winners.

    Returns:
        The winners' trials on the sweep's own seeds, which have not run yet, and a summary of each search.
    """
    assert plan.sweep.search is not None
    trials: list[Trial] = []
    searches = []
    tries = []
    searched = set()
    for point in plan.points:
        search = SearchCampaign(plan.sweep.search, point.request, plan.maker, session.folder)
        if search.first.id in searched:
            continue
        searched.add(search.first.id)
        stopped = {key: row.outcome for key, row in session.recorder.rows().items() if row.status == "stopped"}
        outcomes = run_campaign(search, session, scheduler, given=stopped)
        session.flush()
        winner = search.winner(outcomes)
        chosen = {"winner": winner.point, "selected_by": winner.criterion, "score": winner.score}
        searches.append(winner.cell.describe() | chosen | {"seed": plan.sweep.search.seed})
        trials += [Trial(winner.cell, seed) for seed in point.seeds]
        tries.append(search.tries(outcomes))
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
