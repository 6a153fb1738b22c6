"""Simulate how often the verdicts, and the check of an entry, are right, with the noise of each track's stored trials.

    python -m benchmarks.power [TRACK or EXPORT ...] [--seeds N]

A simulated entry has the noise of one baseline, each in turn, and is compared with all the others. A pair's log ratios
are drawn with replacement from its stored ones, less their mean on each problem, so the true ratio is known. The rule
is that of an entry on the track: a fixed number of seeds, and twelve comparisons.
"""

import argparse
import math
from collections import defaultdict
from itertools import combinations

import numpy as np

from dbpinn_core.settings.recipes import TRACKS
from dbpinn_core.support.arrays import Array
from sweeps.benchmark.retest import FALSE_GAIN, FIRST_SEEDS, allowed_excess, baseline_to_retest, is_clear
from sweeps.files.contenders import contender_of
from sweeps.record.copying import TrialSource
from sweeps.verdict.estimate import Estimate, estimate, log_errors
from sweeps.verdict.rule import FEWEST_SEEDS, Rule

GAIN = 1.3
STUDIES = 6000
"""So many measure a share of 5% to within 0.3 points."""
CHECKS = 1200
RULE = Rule(questions=12)
FRESH_SEEDS = 10


def stored_log_errors(source: str) -> Array:
    """Return ln(error) as (baseline, seed, problem), on the whole seeds. A breakdown counts as an error of 1."""
    errors: dict[int, dict[tuple[str, str], float]] = defaultdict(dict)
    for row in TrialSource(source).rows.values():
        if row.counts and not row.is_tuning:
            errors[row.seed][contender_of(row.method, row.variant), row.problem] = row.error
    cells = sorted(set().union(*errors.values()))
    complete = [by_cell for by_cell in errors.values() if len(by_cell) == len(cells)]
    if len(complete) < FEWEST_SEEDS:
        raise SystemExit(f"{source}: {len(complete)} whole seeds are too few to show its scatter.")
    table = np.array([[by_cell[cell] for cell in cells] for by_cell in complete])
    baselines = len({baseline for baseline, _ in cells})
    return log_errors(np.nan_to_num(table, posinf=1)).reshape(len(complete), baselines, -1).swapaxes(0, 1)


def dependence(logs: Array) -> float:
    """Return the variance of a pair's mean over the problems, divided by what it would be if they were independent."""
    ratios = []
    for ours, theirs in combinations(logs, 2):
        differences = ours - theirs
        if differences.any():  # Tuning may leave two baselines the same, as `fixed` with a weight of 1 and `equal`.
            ratios.append(differences.sum(axis=1).var() / differences.var(axis=0).sum())
    return float(np.mean(ratios))


def draw(logs: Array, seeds: int, rng: np.random.Generator, whole_seeds: bool) -> Array:
    """Return a study (baseline, seed, problem) in which all have a true mean of zero, and their stored scatter.

    With `whole_seeds`, a seed is drawn for all the problems at once, which keeps whatever dependence the stored seeds
    show, by chance or not. Else each problem draws its own.
    """
    _, stored, problems = logs.shape
    deviations = (logs - logs.mean(axis=1, keepdims=True)) * math.sqrt(stored / (stored - 1))
    drawn = rng.integers(stored, size=(seeds, 1 if whole_seeds else problems))
    return deviations[:, drawn, np.arange(problems)]


def found_and_false(logs: Array, seeds: int, rng: np.random.Generator, whole_seeds: bool) -> tuple[float, float]:
    """Return how often a true gain is found, and the share of studies with any false verdict if there is no gain."""
    level = RULE.level(seeds)
    found = []
    has_a_false_verdict = []
    for number in range(STUDIES):
        study = draw(logs, seeds, rng, whole_seeds)
        entry = number % len(logs)
        pairs = [_estimate(study[entry] - study[other]) for other in _others(logs, entry)]
        found += [pair.mean - math.log(GAIN) < -pair.half_width(level) for pair in pairs]
        has_a_false_verdict.append(any(abs(pair.mean) > pair.half_width(level) for pair in pairs))
    return float(np.mean(found)), float(np.mean(has_a_false_verdict))


def check_passes(claimed_logs: Array, fresh_logs: Array) -> bool:
    """Return whether the check passes a claim, from the claimed and the fresh log ratios (seed, problem)."""
    claimed = _estimate(claimed_logs)
    fresh = _estimate(fresh_logs[:FIRST_SEEDS])
    if not is_clear(claimed, fresh):
        fresh = _estimate(fresh_logs)
    return fresh.mean - claimed.mean <= allowed_excess(claimed, fresh)


def share_that_passes(logs: Array, seeds: int, rng: np.random.Generator, exaggeration: float) -> float:
    """Return how often the check passes an entry that claims so many times too little error."""
    true_means = logs.mean(axis=1, keepdims=True)
    passes = []
    for number in range(CHECKS):
        entry = number % len(logs)
        claimed = true_means + draw(logs, seeds, rng, whole_seeds=False)
        fresh = true_means + draw(logs, FRESH_SEEDS, rng, whole_seeds=False)
        claims = {other: claimed[entry] - claimed[other] - math.log(exaggeration) for other in _others(logs, entry)}
        chosen = baseline_to_retest({other: _estimate(claim) for other, claim in claims.items()})
        passes.append(check_passes(claims[chosen], fresh[entry] - fresh[chosen]))
    return float(np.mean(passes))


def _others(logs: Array, entry: int) -> list[int]:
    """Return the baselines whose errors differ from the entry's. Against an exact copy, any gain would show."""
    return [number for number, baseline in enumerate(logs) if (baseline != logs[entry]).any()]


def _estimate(log_ratios: Array) -> Estimate:
    return estimate(log_ratios, [str(number) for number in range(log_ratios.shape[1])])


def print_figures(source: str, seeds: int | None) -> None:
    """Print the figures for studies with so many seeds, or else with as many as are stored."""
    logs = stored_log_errors(source)
    stored = logs.shape[1]
    seeds = seeds or stored
    rng = np.random.default_rng(0)
    print(f"{source}: studies of {seeds} seeds, drawn from {stored}.")
    print(f"  The variance of a seed's mean is {dependence(logs):.2f} times that of independent problems.")
    for whole_seeds, name in ((False, "each problem's seeds"), (True, "whole seeds")):
        found, falsely = found_and_false(logs, seeds, rng, whole_seeds)
        print(f"  Drawing {name}: a gain of {GAIN} is found in {found:.0%}; {falsely:.1%} have a false verdict.")
    honest = share_that_passes(logs, seeds, rng, 1)
    false = share_that_passes(logs, seeds, rng, FALSE_GAIN)
    print(f"  The check passes {honest:.1%} of honest entries, and {false:.1%} of those {FALSE_GAIN} times too good.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sources", nargs="*", default=TRACKS, help="Tracks, studies or exports.")
    parser.add_argument("--seeds", type=int, help="The seeds of a simulated study. By default, as many as are stored.")
    arguments = parser.parse_args()
    for source in arguments.sources:
        print_figures(source, arguments.seeds)


if __name__ == "__main__":
    main()
