"""A part of the benchmark has one rank, and is never called the benchmark's result."""

import json
import re

import pytest

import dbpinn
from analysis.statistics.entrants import entrants
from analysis.statistics.leaderboard import leaderboards
from sweeps.benchmark.departures import in_settings
from tests.helpers import EXAMPLES
from tests.sweeps.made_up import PROBLEMS, TRACK, played_entry

NOT_THE_RESULT = "This is not the benchmark's result"
pytestmark = pytest.mark.usefixtures("small_track")


@pytest.mark.parametrize(
    ("entry", "asked", "departures"),
    [
        ("network=kan", {}, []),
        ("db_avg+steps=5000", {}, ["it sets steps"]),
        ("db_avg", {"overrides": {"steps": 5000}}, ["it sets steps"]),
        ("db_avg", {"overrides": {"activation": "sin"}}, ["it sets activation"]),  # Its first problem has that already.
        ("db_avg", {"overrides": {"weight": 3}}, ["it fixes weight by hand"]),  # Only a baseline has that option.
        ("db_ema", {"overrides": {"alpha": 0.3}}, ["it fixes alpha by hand"]),
        ("db_avg", {"tune": 0}, ["its tuning budget is 0, and the track's 6"]),
        ("db_avg", {"against": ["db"]}, ["it has 1 of the track's 3 baselines"]),
        ("db_avg", {"max_seeds": 6}, ["it has 1 seed beyond the track's"]),
        ("db_avg", {"problems": PROBLEMS[:2]}, ["it has 2 of the track's 3 problems"]),
    ],
)
def test_an_entrys_departures_are_named(entry, asked, departures):
    comparison = played_entry(entry, **asked).comparisons[0]
    assert comparison.departures == departures
    assert (NOT_THE_RESULT in comparison.sentence) == bool(departures)


def test_the_open_track_fixes_only_the_budget():
    assert in_settings("benchmark-2-open", ["width", "time_units"]) == ["it sets time_units"]


def test_an_entry_has_its_rank_on_the_track_until_a_report_leaves_something_out():
    frame = played_entry("db_avg").frame()

    def sentences(**only):
        (board,) = leaderboards(dbpinn.load(frame, only=only))
        (entrant,) = entrants(board)
        return " ".join(entrant.sentences())

    assert f"ranks 2 of 4 on {TRACK}" in sentences()
    assert "and worse than DB-PINN" in sentences()
    assert NOT_THE_RESULT not in sentences()
    assert f"{NOT_THE_RESULT}: it has 2 of the track's 5 seeds." in sentences(seed=[0, 1])


def test_the_dry_run_says_whose_trials_would_run(cli):
    command = ["compare", "db_avg", "--baselines", TRACK, "--tune=0", "--against=db", "--dry-run"]
    assert re.findall(r"^  (\w+) +(\d+)$", cli(*command).out, re.MULTILINE) == [("db_avg", "15")]
    with_more_steps = json.loads(cli(*command, "--set", "steps=5000", "--json").out)
    assert with_more_steps["to_run_by_contender"] == {"db_avg": 15, "db": 15}


def test_seeds_that_a_track_lacks_are_named(cli):
    command = ["compare", "db_avg", "--baselines", TRACK, "--tune=0", "--dry-run"]
    assert "seeds, so they are trained" not in cli(*command).err
    assert (
        "on 5 of these 7 seeds, so they are trained on the rest. With --max-seeds 5"
        in cli(*command, "--max-seeds=7").err
    )


@pytest.mark.slow
def test_the_console_and_the_page_give_one_rank_whatever_the_folder_already_holds(tmp_path):
    common = {"baselines": TRACK, "plugins": [EXAMPLES / "geometric_method.py"], "tune": 0, "out": tmp_path}
    dbpinn.compare("db_avg", problems=PROBLEMS[:2], max_seeds=1, **common)
    result = dbpinn.compare("geometric", problems=PROBLEMS[:1], max_seeds=2, **common)
    page = dbpinn.report(tmp_path, figures=False).read_text()
    (rank,) = result.ranks
    assert result.trained == 2
    assert rank["of"] == 4
    assert f"ranks {rank['rank']} of 4" in str(result)
    assert (
        "Geometric has the lowest error on" if rank["rank"] == 1 else f"Geometric ranks {rank['rank']} of 4"
    ) in page
    assert "its tuning budget is 0" in str(result)
    assert "its tuning budget is 0" in page
