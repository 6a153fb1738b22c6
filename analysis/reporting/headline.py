"""What a leaderboard shows, in sentences. Each claims no more than the trials do, and the page computes none itself."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from analysis.loading.study import HELD_OUT, WITH_CONSTANTS, WORST_FIELD, Study
from analysis.naming.names import printed_name, stages_name
from analysis.naming.settings import all_settings, design_of, optimizers_of, spelled
from analysis.statistics.claims import IN_PART, reported_claims
from analysis.statistics.entrants import entrants, tally
from analysis.statistics.leaderboard import Leaderboard, Standing
from analysis.statistics.patterns import Pattern
from analysis.statistics.summary import summarize
from analysis.tables.notation import scientific
from analysis.tables.published import reproduction_sentences
from sweeps.verdict.rule import BETTER, FEWEST_SEEDS, WORSE
from sweeps.verdict.wording import counted, listed, not_the_benchmark, problems_phrase, ratio_text, seeds_phrase

Patterns = Mapping[tuple[int, int], Pattern]
_MOST_NAMED = 4
_OF_A_CLAIM = {BETTER: "supported", WORSE: "contradicted", IN_PART: "supported only in part"}
_METRIC_NOTES = {
    WORST_FIELD: "On {}, the error is that of the worst field.",
    WITH_CONSTANTS: "On {}, the error is the largest relative error of a field or an unknown constant.",
    HELD_OUT: "On {}, there is no reference, so the error is the held-out score.",
}


def _with_opening(opening: str, sentence: str) -> str:
    """Return "For X, it ran." for "For X" and "It ran."."""
    return f"{opening}, {sentence[0].lower()}{sentence[1:]}"


def _on_its_problems(board: Leaderboard) -> str:
    names = board.results.problems
    return f"on {names[0]}" if len(names) == 1 else f"over {problems_phrase(names)} taken together"


def _how_surely(board: Leaderboard, standing: Standing) -> str:
    """Return a clause with a contender's verdicts against the other ranked ones. Empty if there can be none yet."""
    duels = {other.name: board.duel(standing.name, other.name) for other in board.ranked if other is not standing}
    if all(duel.verdict.seeds < FEWEST_SEEDS for duel in duels.values()):
        return ""
    seed_counts: set[int] = set()
    for duel in duels.values():
        seed_counts.update(duel.seed_counts if duel.problems else ())
    return f"on {seeds_phrase(seed_counts)}, it is {tally(duels)}"


def _without_a_leader(board: Leaderboard) -> str:
    """Return the first sentence of a page on which fewer than two contenders are ranked."""
    if not board.ranked:
        return f"No contender has a result on each of the {len(board.problems)} problems, so none is ranked."
    (only,) = board.ranked
    error = scientific(only.error, digits=2)
    text = f"{only.name} has an error of {error} {_on_its_problems(board)} ({seeds_phrase(board.seed_counts)})"
    broken = only.diverged + only.crashed
    if broken:
        text += f", counting {counted(broken, 'trial')} that broke down as the worst"
    return f"{text}." if len(board.standings) == 1 else f"{text}; no other contender can be ranked beside it."


def _of_own(board: Leaderboard, own: Standing) -> str:
    """Return a sentence with the rank and the verdicts of a user's contender that does not lead."""
    if not own.rank:
        return _why_unranked(board, own)
    place = (
        f"{own.name} ranks {own.rank} of {len(board.ranked)}, with {ratio_text(own.relative)} times the leader's error"
    )
    verdicts = _how_surely(board, own)
    return f"{place}: {verdicts}." if verdicts else f"{place}."


def _why_unranked(board: Leaderboard, standing: Standing) -> str:
    ran = int(board.results.has_run[standing.index].sum())
    if ran < len(board.problems):
        return f"{standing.name} has no rank: it has results on {ran} of the {len(board.problems)} problems."
    return f"{standing.name} has no rank: on some problem it shares no seed with the others."


def lead(board: Leaderboard) -> list[str]:
    """Return one or two sentences: who leads and how surely, and where the user's best contender stands.

    An entry of a track is ranked within the comparison that ran it, as on the console, whatever else the study holds.
    """
    entered = entrants(board)
    if entered:
        board = entered[0].board
    if not np.isfinite(board.errors).any():
        return ["Every trial that has ended diverged or crashed."]
    if not board.leader:
        return [_without_a_leader(board)]
    among = "" if len(board.ranked) == len(board.standings) else f" of the {len(board.ranked)} ranked contenders"
    leader = board.leader
    verdicts = (
        _how_surely(board, leader) or f"there is no verdict yet, since that needs results on {FEWEST_SEEDS} seeds"
    )
    sentences = [f"{leader.name} has the lowest error{among} {_on_its_problems(board)}: {verdicts}."]
    if board.own and not leader.is_own:
        sentences.append(_of_own(board, board.own[0]))
    return sentences


def departures(board: Leaderboard) -> list[str]:
    """Return a sentence for each entry that leaves the protocol of its track."""
    return [
        _with_opening(f"For {entrant.standing.name}", not_the_benchmark(entrant.departures))
        for entrant in entrants(board)
        if entrant.departures
    ]


@dataclass(frozen=True)
class Finding:
    """A sentence, and the cell whose curves show it."""

    text: str
    contender: int
    problem: int


def pattern_findings(board: Leaderboard, patterns: Patterns) -> list[Finding]:
    """Return a sentence for each pattern on each problem: the user's own first, and then by the size of the error."""
    showing: dict[tuple[int, str], list[int]] = defaultdict(list)
    for (contender, problem), pattern in patterns.items():
        showing[problem, pattern.kind].append(contender)

    def importance(key: tuple[int, str]) -> tuple[bool, float]:
        contenders = showing[key]
        return any(board.standings[index].is_own for index in contenders), board.ratios[contenders, key[0]].max()

    findings = []
    for problem, kind in sorted(showing, key=importance, reverse=True):
        contenders = sorted(showing[problem, kind], key=lambda index: not board.standings[index].is_own)
        names = [board.standings[index].name for index in contenders]
        if len(names) > _MOST_NAMED + 1:
            names[_MOST_NAMED:] = [f"{len(names) - _MOST_NAMED} others"]
        ratios = board.ratios[contenders, problem]
        span = " to ".join(dict.fromkeys([ratio_text(ratios.min()), ratio_text(ratios.max())]))
        errors = f"{'error is' if len(contenders) == 1 else 'errors are'} {span} times the best"
        text = f"On {board.problems[problem].name}, {kind} under {listed(names)}, whose {errors}."
        findings.append(Finding(text, contenders[0], problem))
    return findings


def of_reproduction(board: Leaderboard, only: Mapping[str, object]) -> list[str]:
    """Return how much of the paper is reproduced, if the study is about that. `only` is what selected its trials."""
    if board.recipe != "paper" or board.own:
        return []
    sentences = reproduction_sentences(summarize(board.trials))
    if not only:
        return sentences
    return [_with_opening(f"Counting only trials with {spelled(only)}", text) for text in sentences]


def of_claims(board: Leaderboard) -> list[str]:
    """Return a count of the verdicts on the paper's claims, if the study is about them."""
    claims = reported_claims(board)
    if not claims:
        return []
    counts = Counter(_OF_A_CLAIM.get(tested.verdict, tested.verdict) for tested in claims)
    verdicts = listed([f"{count} {verdict}" for verdict, count in counts.most_common()])
    return [f"These trials test {len(claims)} of the DB-PINN paper's claims: {verdicts}."]


def of_searches(study: Study) -> list[str]:
    """Return, for each search of a method and a problem that the report shows, who won and by which error."""
    shown = {}
    for cell in study.trials.drop_duplicates("cell_id").itertuples():
        shown[cell.recipe, cell.method, cell.problem] = f"{cell.method_name} on {cell.problem_name}"
    sentences = []
    for plan in study.plans:
        for search in plan.searches:
            name = shown.get((search["recipe"], search["method"], search["problem"]))
            if name:
                sentences.append(f"{name}: {spelled(search['winner'])} won, selected by {search['selected_by']}.")
    return sentences


def of_cell(board: Leaderboard, standing: Standing, problem: int) -> str:
    """Return how a contender did on one problem."""
    place, best = (standing.index, problem), board.best_on(problem)
    seeds, broken = board.counts[place], board.broken[place]
    if broken == seeds:
        return f"Its {counted(seeds, 'trial')} diverged or crashed."
    metric = board.problems[problem].metric
    text = f"Its error is {scientific(board.means[place], digits=2)} ({metric}; {seeds_phrase([seeds])})"
    if board.ranks[place] > 1:
        text += f", {ratio_text(board.ratios[place])} times that of {best.name}, the lowest here"
    elif board.results.has_run[:, problem].sum() > 1:
        text += ", the lowest here"
    return f"{text}. That counts {counted(broken, 'trial')} that broke down as the worst." if broken else f"{text}."


def _of_duel(board: Leaderboard, a: Standing, b: Standing) -> str:
    duel = board.duel(a.name, b.name)
    return " ".join([duel.sentence(a.name, b.name), *duel.qualifications(a.name)])


def _of_shared_parts(board: Leaderboard) -> list[str]:
    """Return a sentence on the usual method, optimiser and network, if some contenders replace one of these."""
    designed = [cell for cell in board.results.cells.values() if design_of(cell)]
    methods = {cell.method for cell in designed}
    descriptions = set()
    for cell in board.results.cells.values():
        settings = all_settings(cell)
        optimizers = [name for _, name in optimizers_of(settings)]
        if cell.method in methods and optimizers and not design_of(cell):
            network = printed_name("network", settings["network"])
            descriptions.add(f"{cell.method_name}, the optimiser {stages_name(optimizers)} and the network {network}")
    if len(descriptions) != 1:
        return []
    return [f"Unless its name says otherwise, a contender has {descriptions.pop()}."]


def qualifications(board: Leaderboard) -> list[str]:
    """Return what a careful reader should know beside the lead: the closest duels in full, and what is left out."""
    sentences = []
    if board.leader:
        runner_up, *others = board.ranked[1:]
        sentences.append(_of_duel(board, board.leader, runner_up))
        for other in others:
            if other in board.own[:1] or other is board.equal_weights:
                sentences.append(_of_duel(board, board.leader, other))
    for names in board.twins:
        sentences.append(f"{listed(names)} have the very same errors here, so their order means nothing.")
    sentences += _of_shared_parts(board)
    for standing in board.standings[len(board.ranked) :]:
        sentences.append(_why_unranked(board, standing))
    for column, known in (("arm", board.results.contenders), ("task", board.results.problems)):
        lacking = [name for name in board.trials[column].unique() if name not in known]
        if lacking:
            sentences.append(f"There is no result yet for {listed(lacking)}.")
    for metric, note in _METRIC_NOTES.items():
        names = [problem.name for problem in board.problems if problem.metric == metric]
        if names:
            sentences.append(note.format(listed(names)))
    if board.is_at_equal_time:
        sentences.append("All contenders had the same time to train.")
    return sentences
