"""The paragraphs of an experiments section, as LaTeX: what was trained, with its citations, and what came of it."""

import json
from collections import Counter
from collections.abc import Iterable, Mapping

import pandas as pd

from analysis.loading.whole_study import counted_trials, without_tuning
from analysis.naming.citations import OURS, sources_of
from analysis.naming.names import printed_name
from analysis.naming.settings import all_settings, optimizers_of
from analysis.statistics.entrants import entrants, tally
from analysis.statistics.leaderboard import Leaderboard
from analysis.tables.latex import breakable
from analysis.tables.means import error_sentence
from dbpinn_core.settings.recipes import TRACKS
from sweeps.files.contenders import contender_of
from sweeps.record.columns import DEFAULTS
from sweeps.record.row import TUNING_ROLE
from sweeps.verdict.wording import counted, listed, not_the_benchmark, problems_phrase, seeds_phrase, span_of


class Citations:
    """Writes names with their citations, and remembers the keys of those."""

    def __init__(self) -> None:
        self.keys = {OURS}

    def of(self, kind: str, names: Mapping[str, str]) -> str:
        """Return a list of the printed `names`, which are given by key. Those with one source are cited together."""
        by_sources: dict[tuple[str, ...], list[str]] = {}
        for key, name in names.items():
            sources = tuple(source for source in sources_of(kind, key) if source != OURS)
            by_sources.setdefault(sources, []).append(breakable(name))
        texts = []
        # Names without a source come last, so that no citation seems to be theirs.
        for sources, group in sorted(by_sources.items(), key=lambda item: not item[0]):
            self.keys.update(sources)
            citation = rf"~\cite{{{','.join(sources)}}}" if sources else ""
            texts += [*group[:-1], group[-1] + citation]
        return "; ".join(texts) if any("," in name for name in names.values()) else listed(texts)

    def sentence(self, kind: str, noun: str, keys: Iterable[str]) -> list[str]:
        """Return a sentence such as "The optimiser is Adam [3].", or none if there are no keys."""
        names = {key: key if kind == "statistic" else printed_name(kind, key) for key in keys}
        if not names:
            return []
        return [f"The {noun}{' is' if len(names) == 1 else 's are'} {self.of(kind, names)}."]


def _parts_sentences(cells: pd.DataFrame, citations: Citations) -> list[str]:
    """Return sentences that cite the networks, optimisers, samplers and gradient statistics."""
    networks, optimizers, samplers = [], [], []
    for cell in cells.itertuples():
        settings = all_settings(cell)
        stages = optimizers_of(settings)
        if stages:  # An outside solver has none of these.
            networks.append(settings["network"])
            optimizers += [name for _, name in stages]
            samplers.append(settings["sampler"])
    return [
        *citations.sentence("network", "network", networks),
        *citations.sentence("optimizer", "optimiser", optimizers),
        *citations.sentence("sampler", "adaptive sampler", [key for key in samplers if key != DEFAULTS["sampler"]]),
        *citations.sentence("statistic", "gradient statistic", cells.statistic.dropna()),
    ]


def _of_published_baselines(baselines: pd.DataFrame) -> str:
    """Return a sentence on where a track's baselines come from, and on how much tuning each had there."""
    tried = baselines[baselines.role == TUNING_ROLE]
    counts = Counter(map(contender_of, tried.method, map(json.loads, tried.variant)))
    tuning = f", where each was tuned in {span_of(counts.values())} trials" if counts else ""
    return f"The baselines' trials are those that the benchmark publishes{tuning}."


def _tuning_sentences(trials: pd.DataFrame) -> list[str]:
    """Return what the record shows of the tuning. An entry on an unchanged track did not tune the baselines itself."""
    tried = trials[trials.role == TUNING_ROLE]
    is_an_entry = trials.recipe.iloc[0] in TRACKS and trials.is_own.any() and (trials.changes == "{}").all()
    sentences = []
    if is_an_entry:
        tried = tried[tried.is_own]
        sentences.append(_of_published_baselines(trials[~trials.is_own]))
    if tried.empty:
        return sentences
    is_each_tuned = not is_an_entry and set(tried.method) == set(trials.method)
    names = without_tuning(trials[trials.is_own]).arm if is_an_entry else tried.method_name
    who = "each method" if is_each_tuned else listed(list(names.unique()))
    seeds = "" if set(tried.seed) & set(without_tuning(trials).seed) else ", on seeds that no reported trial uses"
    return [*sentences, breakable(f"We first tuned {who}, in {counted(len(tried), 'trial')} in all{seeds}.")]


def methods_paragraph(trials: pd.DataFrame, citations: Citations) -> str:
    """Return what the trials of one recipe trained, how, and how they are scored."""
    cells = without_tuning(trials).drop_duplicates("cell_id")
    recipe = cells.recipe.iloc[0]
    methods = citations.of("method", dict(zip(cells.method, cells.method_name, strict=True)))
    problems = citations.of("problem", dict(zip(cells.problem, cells.problem_name, strict=True)))
    protocol = "track" if recipe in TRACKS else "recipe"
    sentences = [
        rf"We follow the {protocol} \texttt{{{recipe}}} of dbpinn~\cite{{{OURS}}}.",
        f"The problem{' is' if cells.problem.nunique() == 1 else 's are'} {problems}.",
        f"The method{' is' if cells.method.nunique() == 1 else 's are'} {methods}.",
        *_parts_sentences(cells, citations),
        *_tuning_sentences(trials),
    ]
    seed_counts = counted_trials(trials).groupby("cell_id").size()
    if len(seed_counts):
        sentences.append(f"Each contender ran with {seeds_phrase(seed_counts)} on each of its problems.")
    if cells.arm.nunique() > 1:
        sentences.append("Contenders are compared in pairs of trials with the same seed.")
    return "\n".join([*sentences, breakable(error_sentence(cells))])


def findings(board: Leaderboard) -> list[str]:
    """Return who leads, the verdicts on the user's own method or else on the leader, and how those are reached."""
    if not board.leader:
        return []
    problems = problems_phrase([problem.name for problem in board.problems])
    where = f"over {problems} taken together" if len(board.problems) > 1 else f"on {problems}"
    lead = f"{board.leader.name} has the lowest geometric mean error {where}"
    if len(board.ranked) < len(board.standings):
        lead += f", among the {len(board.ranked)} contenders that are ranked"
    sentences = [f"{lead}."]
    subject = next((standing for standing in board.own if standing.rank), board.leader)
    others = [other for other in board.ranked if other is not subject]
    duels = {other.name: board.duel(subject.name, other.name) for other in others}
    if len(others) > 1:
        rank = "" if subject is board.leader else f"ranks {subject.rank} of {len(board.ranked)}. It "
        sentences.append(f"{subject.name} {rank}is {tally(duels)}.")
    with_the_best = duels[others[0].name]
    sentences += [with_the_best.sentence(subject.name, others[0].name), *with_the_best.qualifications(subject.name)]
    sentences.append(
        "Verdicts come from a paired t test on the logarithms of the errors, corrected for the number of comparisons."
    )
    for entrant in entrants(board):
        if entrant.departures:
            sentences.append(not_the_benchmark(entrant.departures))
    return [breakable(sentence) for sentence in sentences]
