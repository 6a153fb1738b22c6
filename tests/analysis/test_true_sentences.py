"""Effects are planted, and every sentence is held to the study's own numbers, which are worked out afresh here."""

import html
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import dbpinn
from sweeps.verdict import rule
from sweeps.verdict.duel import Duel
from tests.analysis.made_up import cell, export, study

STATISTICS = ("mean", "std", "kurtosis")
PROBLEMS = [f"p{number}" for number in range(6)]
# The factor of DB-PINN's error, by the numbers of the statistic and the problem.
EFFECTS = {
    "everywhere": lambda statistic, problem: 0.3,
    "in one statistic": lambda statistic, problem: 0.1 if statistic == 0 else 1,
    "in one problem": lambda statistic, problem: 0.002 if problem == 0 else 1.1,
    "opposite statistics": lambda statistic, problem: 1.6 if statistic == 2 else 0.3,
    "opposite problems": lambda statistic, problem: 3 if problem % 3 == 0 else 0.2,
}


def planted(effect, seeds, rng):
    """Log errors by arm and problem, and the cells of the export."""
    logs, cells = {}, []
    for number, (problem, count) in enumerate(zip(PROBLEMS, seeds, strict=True)):
        for place, statistic in enumerate(STATISTICS):
            for method, name, factor in (("gw", "GW-PINN", 1), ("db", "DB-PINN", effect(place, number))):
                errors = 0.01 * factor * rng.lognormal(0, 0.1, count)
                logs.setdefault(f"{name} ({statistic})", {})[problem] = np.log(errors).mean()
                cells.append(cell(method, errors, problem, statistic=statistic))
    return pd.DataFrame(logs), cells


def check_duel(sentence, by_problem):
    """`by_problem` holds A's log error less B's."""
    assert "taken together" in sentence
    if " is better than " in sentence and "undecided" not in sentence:
        assert by_problem.mean() < 0
    assert f"lower error on {(by_problem < 0).sum()} of the 6 problems" in sentence
    for verdict, names in re.findall(r"Taken alone, it is (\w+) on ([^.]+)", sentence):
        assert ((by_problem[re.findall(r"p\d", names)] < 0) == (verdict == "better")).all()
    assert ("should hold" in sentence) == (stats.ttest_1samp(by_problem, 0).pvalue < 0.05)
    if carried := re.search(r"The lead comes from ([^:]+): on the rest, the ratio is ([\d.]+\d)", sentence):
        rest = by_problem.drop(re.findall(r"p\d", carried[1]))
        assert float(carried[2]) == pytest.approx(np.exp(rest.mean()), abs=0.006)
        assert rest.mean() / by_problem.mean() <= 0.25


@pytest.mark.slow
@pytest.mark.parametrize("effect", EFFECTS)
@pytest.mark.parametrize("seeds", [[9] * 6, [1, 12, 3, 9, 9, 10]], ids=["equal seeds", "unequal seeds"])
def test_no_sentence_is_false(effect, seeds, tmp_path):
    logs, cells = planted(EFFECTS[effect], seeds, np.random.default_rng(len(effect)))
    page = dbpinn.report(export(tmp_path, *cells), figures=False)
    tables = {path.stem.removesuffix("-fast"): path.read_text() for path in page.parent.glob("tables/*.md")}

    listing = re.search(r'<ul class="findings" data-answer="">(.*?)</ul>', page.read_text())[1]
    first, second, *_ = re.findall("<li>(.*?)</li>", html.unescape(listing))
    leader, runner_up = logs.mean().sort_values().index[:2]
    assert first.startswith(f"{leader} has the lowest geometric mean error over 6 problems taken together")
    assert f"lowest on {(logs.idxmin(axis=1) == leader).sum()} of the 6" in first
    assert leader in second and runner_up in second
    check_duel(second, logs[leader] - logs[runner_up])

    ratios = [np.exp((logs[f"DB-PINN ({s})"] - logs[f"GW-PINN ({s})"]).mean()) for s in STATISTICS]
    claims = pd.read_csv(page.parent / "tables/claims-fast.csv")
    assert claims.dropna(subset="part").ratio.tolist()[:3] == pytest.approx(ratios)
    claim = next(line for line in tables["claims"].splitlines() if "DB beats GW" in line)
    holds_in_each = effect in ("everywhere", "in one problem", "opposite problems") and min(seeds) > 1
    assert ("**supported:" in claim) == holds_in_each
    assert ("contradicted" in claim) == (effect == "opposite statistics" and min(seeds) > 1)

    bold_problems = {row for row in re.findall(r"\*\*[^|]*\*\* \|", tables["main"]) if "±" not in row}
    assert not bold_problems and ("** |" in tables["leaderboard"]) == (min(seeds) > 1)
    assert not re.search("unbounded|no difference|95% t \\|", " ".join(tables.values()))


@pytest.mark.parametrize("effect", EFFECTS)
def test_the_consoles_sentences_are_true_too(effect):
    rng = np.random.default_rng(0)
    theirs = 0.01 * rng.lognormal(0, 0.1, (9, 6))
    ours = 0.01 * rng.lognormal(0, 0.1, (9, 6)) * [EFFECTS[effect](0, problem) for problem in range(6)]
    ours[7:, 0] = np.nan
    duel = Duel(ours, theirs, PROBLEMS, rule.Rule())
    sentence = " ".join([duel.clause("A", "B"), *duel.qualifications("A")])
    check_duel(sentence, pd.Series(np.nanmean(np.log(ours / theirs), axis=0), PROBLEMS))
    assert ("The lead comes from p0:" in sentence) == (effect == "in one problem")


def test_unequal_seeds_raise_no_more_false_alarms_than_stated():
    rng, alarms = np.random.default_rng(0), 0
    for _ in range(400):
        log_ratios = rng.normal(0, [0.2, 1, 0.5], (23, 3))
        log_ratios[6:, 0], log_ratios[10:, 2] = np.nan, np.nan
        assert rule.pooled(log_ratios).mean() == pytest.approx(np.nanmean(log_ratios, axis=0).mean())
        alarms += rule.judge(rule.pooled(log_ratios), rule.Rule()).verdict in ("better", "worse")
    assert alarms <= 20


def test_a_problem_with_one_seed_leaves_the_others_theirs(tmp_path):
    cells = [cell("db", [0.4, 0.01, 0.01]), cell("gw", [0.1] * 3), cell("db", [0.1], "wave"), cell("gw", [0.1], "wave")]
    board = dbpinn.leaderboard(study(tmp_path, *cells))
    assert board.method.tolist() == ["db", "gw"] and board.relative[1] == pytest.approx(25 ** (1 / 6))


@pytest.mark.parametrize("apart", [{"device": ["cpu (b)"] * 2}, {"launch": ["earlier"] * 2}])
def test_seconds_from_another_machine_or_command_are_not_shown(apart, tmp_path):
    here = {"device": ["cpu (a)"] * 2, "launch": ["now"] * 2, "seconds": [77, 77]}
    rival = cell("gw", [0.2, 0.3], **here)
    for name, ours, is_shown in (("together", here, True), ("apart", here | apart, False)):
        path = export(tmp_path, rival, cell("db", [0.1, 0.2], **ours))
        folder = dbpinn.report(path, out=tmp_path / name, figures=False).parent / "tables"
        texts = [(folder / f"{kind}-fast.tex").read_text() for kind in ("leaderboard", "accuracy-and-cost")]
        for text in [*texts, dbpinn.table(path, figures="seconds", number_format="plain")]:
            assert ("77" in text) == is_shown and ("cannot be compared" in text) != is_shown
        assert ("cost-klein_gordon-fast" in dbpinn.plot(path)) == is_shown
