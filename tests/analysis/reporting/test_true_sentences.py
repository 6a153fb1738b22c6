"""Effects are planted, and every sentence is held to the study's own numbers, which are worked out afresh here.

The page is read in a real browser. It has no filters, so a reader narrows it by opening a cell or by `--only`.
"""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import dbpinn
from tests.analysis.made_up import POINTS, cell, export, with_curves
from tests.analysis.reporting.browser import grid_rows

pytestmark = pytest.mark.slow

STATISTICS = ("mean", "std", "kurtosis")
PROBLEMS = [f"P{number}" for number in range(6)]
NAME = r"(?:DB|GW)-PINN \(\w+\)"
# The factor of DB-PINN's error, by the numbers of the statistic and the problem.
EFFECTS = {
    "everywhere": lambda statistic, problem: 0.3,
    "in one statistic": lambda statistic, problem: 0.1 if statistic == 0 else 1,
    "in one problem": lambda statistic, problem: 0.002 if problem == 0 else 1.1,
    "opposite statistics": lambda statistic, problem: 1.6 if statistic == 2 else 0.3,
    "opposite problems": lambda statistic, problem: 3 if problem % 3 == 0 else 0.2,
}
EQUAL, UNEQUAL = [9] * 6, [1, 12, 3, 9, 9, 10]
CASES = [
    *((effect, EQUAL, {}) for effect in EFFECTS),
    ("everywhere", UNEQUAL, {}),
    ("opposite problems", EQUAL, {"problem": ["P0"]}),
    ("everywhere", UNEQUAL, {"problem": ["P1", "P3"]}),
    ("in one problem", EQUAL, {"statistic": ["std"]}),
]


def planted(effect, seeds, rng):
    """Return the mean log errors as (problem, contender), and the cells of the export."""
    logs, cells = {}, []
    for number, (problem, count) in enumerate(zip(PROBLEMS, seeds, strict=True)):
        for place, statistic in enumerate(STATISTICS):
            for method, name, factor in (("gw", "GW-PINN", 1), ("db", "DB-PINN", effect(place, number))):
                errors = 0.01 * factor * rng.lognormal(0, 0.1, count)
                logs.setdefault(f"{name} ({statistic})", {})[problem] = np.log(errors).mean()
                cells.append(cell(method, errors, problem, statistic=statistic))
    return pd.DataFrame(logs), cells


def collapses_in_gw(trial):
    return {"weight.bc": np.geomspace(1, 0.01, POINTS)} if trial.method == "gw" else {}


def printed(value):
    return pytest.approx(value, rel=0.05)


def check_lead(sentence, logs, rows, fewest_seeds):
    leader = logs.mean().idxmin()
    problems = f"on {logs.index[0]}" if len(logs) == 1 else "over .* taken together"
    found = re.fullmatch(rf"{re.escape(leader)} has the lowest error {problems}: (.*)\.", sentence)
    assert found, sentence
    if fewest_seeds < 5:
        assert found[1].startswith("there is no verdict")
        return
    said = dict(re.findall(r"(better than|equivalent to|undecided against) (.*?)(?=, (?:and )?[a-z]|$)", found[1]))
    for relation, verdict in (
        ("better than", "worse"),
        ("equivalent to", "equivalent"),
        ("undecided against", "undecided"),
    ):
        names = [row["Contender"] for row in rows if row["Verdict"] == verdict]
        if len(names) > 3:
            assert said[relation] == f"{len(names)} others"
        else:
            assert re.findall(NAME, said.get(relation, "")) == names


def check_rows(rows, logs):
    pooled, ratios = logs.mean().sort_values(), np.exp(logs.sub(logs.min(axis=1), axis=0))
    assert [row["Contender"] for row in rows] == list(pooled.index)
    for row in rows:
        own = ratios[row["Contender"]]
        relative = np.exp(pooled[row["Contender"]] - pooled.iloc[0])
        assert float(row["Error ÷ leader's"]) == printed(relative)
        assert [float(row[problem].split()[0]) for problem in logs.index] == printed(own.tolist())
        if len(logs) > 1:
            assert row["Worst problem"] == (own.idxmax() if own.max() > 1 else "none")
        if row["Verdict"] == "worse":
            low, high = map(float, row["95% interval"].split(" to "))
            assert 1 <= low <= relative <= high


def check_duel(sentence, by_problem):
    """`by_problem` holds A's log error less B's."""
    assert float(re.search(r"its error is ([\d.]+) times", sentence)[1]) == printed(np.exp(by_problem.mean()))
    if len(by_problem) > 1:
        assert "taken together" in sentence
        assert f"lower error on {(by_problem < 0).sum()} of the {len(by_problem)} problems" in sentence
    _, *qualifications = sentence.split(". ")
    for qualification in qualifications:
        check_named_problems(qualification, by_problem)
    if len(by_problem) >= 5 and "is equivalent to" not in sentence:
        assert ("should hold" in sentence) == (stats.ttest_1samp(by_problem, 0).pvalue < 0.05)


def check_named_problems(sentence, by_problem):
    """A sentence that names problems is one of two kinds, so that no new wording passes unchecked."""
    named = re.findall(r"P\d", sentence)
    alone = re.match(r"Taken alone, it is (better|worse) on ", sentence)
    carried = re.match(r"The lead comes from [^:]+: on the rest, the ratio is ([\d.]*\d)", sentence)
    if alone:
        assert ((by_problem[named] < 0) == (alone[1] == "better")).all()
    elif carried:
        assert float(carried[1]) == printed(np.exp(by_problem.drop(named).mean()))
    else:
        assert named == [], sentence


def check_why(sentences, logs):
    ratios = np.exp(logs.sub(logs.min(axis=1), axis=0))
    expected = {}
    for problem, row in ratios.iterrows():
        large = row[row >= 3].filter(like="GW")
        if len(large) and "GW" not in row.idxmin():
            expected[problem] = large
    assert sorted(sentence[3:5] for sentence in sentences) == sorted(expected)
    for sentence in sentences:
        large = expected[sentence[3:5]]
        assert set(re.findall(NAME, sentence)) == set(large.index)
        span = re.search(r"(?:is|are) ([\d.]+)(?: to ([\d.]+))? times the best", sentence)
        assert [float(span[1]), float(span[2] or span[1])] == printed([large.min(), large.max()])


def check_cell(sentence, name, logs):
    """`logs` are those of its problem."""
    assert float(re.match(r"Its error is (\S+) ", sentence)[1]) == printed(np.exp(logs[name]))
    if name == logs.idxmin():
        assert sentence.endswith("), the lowest here.")
    else:
        ratio, best = re.search(rf", ([\d.]+) times that of ({NAME}), the lowest here", sentence).groups()
        assert best == logs.idxmin()
        assert float(ratio) == printed(np.exp(logs[name] - logs.min()))


@pytest.mark.parametrize(("effect", "seeds", "only"), CASES)
def test_no_sentence_is_false(effect, seeds, only, browse, tmp_path):
    logs, cells = planted(EFFECTS[effect], seeds, np.random.default_rng(len(effect)))
    logs = logs.loc[only.get("problem", PROBLEMS)].filter(regex="|".join(only.get("statistic", STATISTICS)))
    fewest_seeds = min(seeds[PROBLEMS.index(problem)] for problem in logs.index)
    path = with_curves(export(tmp_path, *cells), collapses_in_gw)
    page = browse(dbpinn.report(path, figures=False, only=only))

    rows = grid_rows(page)
    check_lead(page.inner_text(".lead"), logs, rows, fewest_seeds)
    check_rows(rows, logs)
    check_why(page.locator(".why span").all_text_contents(), logs)
    leader, runner_up = logs.mean().sort_values().index[:2]
    closest = page.locator(".qualifications li").first.text_content()
    assert re.findall(NAME, closest)[:2] == [leader, runner_up]
    check_duel(closest, logs[leader] - logs[runner_up])

    row = 0 if only else -1
    page.locator(".grid tbody tr").nth(row).locator(".cell a").first.click()
    page.wait_for_selector("dialog[open]")
    assert page.inner_text("#cell-title") == f"{rows[row]['Contender']} on {logs.index[0]}"
    check_cell(page.inner_text("#cell-sentence"), rows[row]["Contender"], logs.iloc[0])


def test_no_winner_is_named_among_only_some_of_the_contenders(browse, tmp_path):
    designs = {"optimizer=adam": 0.1, "optimizer=muon": 0.05, "stages=adam:5/lbfgs:5+batch=64": 0.01}
    cells = [cell("db", [0.2] * 5)]
    cells += [cell("db", [error] * 5, variant={"contender": design}) for design, error in designs.items()]
    page = browse(dbpinn.report(export(tmp_path, *cells), figures=False))
    assert re.findall(r"\n([^\n]*) has the lowest", page.text_content("main")) == ["Adam, then L-BFGS"]
    assert len(grid_rows(page)) == 4


def test_a_leader_among_the_ranked_says_so(browse, tmp_path):
    cells = [cell(method, [error], problem) for method, error in (("db", 0.1), ("gw", 0.2)) for problem in PROBLEMS[:2]]
    page = browse(dbpinn.report(export(tmp_path, *cells, cell("mine", [0.001], "P0")), figures=False))
    assert page.inner_text(".lead").startswith("DB-PINN has the lowest error of the 2 ranked contenders over P0 and P1")
    assert page.inner_text(".lead").endswith("Mine has no rank: it has results on 1 of the 2 problems.")
