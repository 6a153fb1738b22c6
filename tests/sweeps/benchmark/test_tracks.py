"""The benchmark's tracks: their frozen protocols, and their stored baselines."""

import zlib

import pytest

from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.settings.recipes import recipe_targets
from dbpinn_core.support.hashing import digest
from sweeps.benchmark.protocol import protocol_of_track
from sweeps.files.tracks import STORED
from sweeps.planning.maker import CellMaker
from sweeps.record.copying import TrialSource
from tests.sweeps.made_up import TRACK, played_entry

FROZEN = {
    "benchmark-2-adam": "f582a76b8b39b407",
    "benchmark-2-soap": "266decc862ccfa89",
    "benchmark-2-open": "7a9772098b2d500f",
}
TWIN = "from dbpinn_core.weighting import gradient\n\nclass Twin(gradient.DB):\n    name = 'twin'\n"


def frozen_parts(track):
    protocol = protocol_of_track(track)
    maker = CellMaker(Catalog())
    bases = [maker({"problem": problem, "method": "equal", "recipe": track}).id for problem in protocol.problems]
    tuning = [protocol.tune, protocol.rate_span]
    return digest([bases, protocol.baselines, protocol.max_seeds, tuning, recipe_targets(track)])


@pytest.mark.parametrize("track", FROZEN)
def test_a_version_never_changes(track):
    assert frozen_parts(track) == FROZEN[track]


def test_the_stored_baselines_take_a_few_megabytes_of_a_wheel():
    assert 0 < sum(len(zlib.compress(path.read_bytes())) for path in STORED.glob("benchmark-*")) < 9e6


@pytest.mark.slow
@pytest.mark.parametrize("track", FROZEN)
def test_an_entry_uses_every_stored_trial_and_trains_no_baseline(track):
    stored = TrialSource(track).rows
    played = played_entry("db_avg", baselines=track)
    used = {trial.id for trial in [*played.campaign.forecast(played.outcomes).tuning, *played.reported]}
    assert stored.keys() <= used
    assert not any(map(played.campaign.keeps_stored_tuning, played.campaign.tuners))
    assert {trial.cell.method for trial in played.trained} == {"db_avg"}


def test_a_copy_of_db_is_tuned_as_db_was_and_is_equivalent_to_it(small_track, tmp_path):
    """Each trial of the copy gets the stored result of db's trial with the same settings."""
    (tmp_path / "twin.py").write_text(TWIN)
    stored = TrialSource(TRACK).rows
    of_db = {}
    for row in stored.values():
        if row.method == "db":
            of_db[row.problem, row.seed, row.statistic, repr(row.variant)] = row.outcome

    def outcome_of(trial):
        return of_db[trial.cell.problem, trial.seed, trial.cell.describe()["statistic"], repr(trial.cell.variant)]

    played = played_entry("twin", outcome_of, against=["db"], plugins=[tmp_path / "twin.py"])
    (comparison,) = played.comparisons
    assert (comparison.verdict, comparison.low, comparison.high) == ("equivalent", 1, 1)
