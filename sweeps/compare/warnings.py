"""What the user should know about a comparison before anything is trained."""

from collections.abc import Sequence

from dbpinn_core.plugins.registry import BUILT_IN_METHODS
from sweeps.compare.campaign import ComparisonCampaign
from sweeps.compare.participants import Participant
from sweeps.compare.stored_tuning import StoredTuning
from sweeps.compare.tuning import Tuner
from sweeps.verdict.rule import FEWEST_SEEDS
from sweeps.verdict.wording import listed

_MOST_NAMED = 3


def warnings_about(campaign: ComparisonCampaign) -> list[str]:
    """Return a sentence for each thing that makes the comparison less telling than it seems."""
    warnings = []
    if len(campaign.seeds) < FEWEST_SEEDS:
        warnings.append(
            f"--max-seeds {len(campaign.seeds)} is too few to settle anything: a verdict needs at least {FEWEST_SEEDS}."
        )
    for pair in campaign.pairs:
        if pair.is_one_contender:
            warnings.append(f"{pair.entry.label} is the same as {pair.baseline.label}: they make the same trials.")
    for participant, tuner in campaign.tuners.items():
        if isinstance(tuner, Tuner) and campaign.settle.tune > 1:
            warnings += _nothing_to_tune(tuner, is_entry=participant in campaign.entries)
    for entry in campaign.entries:
        difference = tunings_differ(entry, campaign.baselines_of(entry), campaign)
        if difference:
            warnings.append(difference)
    return warnings


def tunings_differ(entry: Participant, baselines: Sequence[Participant], campaign: ComparisonCampaign) -> str | None:
    """Return a sentence if the entry is tuned otherwise than some of these baselines. Else return None."""
    others = [each for each in baselines if campaign.keeps_stored_tuning(each) != campaign.keeps_stored_tuning(entry)]
    if not others:
        return None
    labels = [each.label for each in others]
    names = listed(labels) if len(labels) <= _MOST_NAMED else f"{len(labels)} baselines"
    ours = _how_tuned(campaign.tuners[entry])
    theirs = _how_tuned(campaign.tuners[others[0]])
    return f"The tunings differ: {ours} for {entry.label}, and {theirs} for {names}."


def _how_tuned(tuner: Tuner | StoredTuning) -> str:
    if isinstance(tuner, StoredTuning):
        return f"the stored tuning of {tuner.configurations} configurations"
    return f"a new one with a budget of {tuner.settle.tune}" if tuner.settle.tune > 1 else "none"


def _nothing_to_tune(tuner: Tuner, is_entry: bool) -> list[str]:
    """Return a warning if it cannot be tuned at all, or if it is the user's own and declares no options."""
    participant = tuner.participant
    is_users = is_entry and participant.contender.text not in BUILT_IN_METHODS
    if not tuner.has_learning_rate and len(tuner.option_sets) == 1:
        return [f"{participant.label} has nothing to tune. A plug-in declares its ranges in `tuning`."]
    if is_users and not tuner.has_options:
        return [
            f"{participant.label} has nothing to tune but the learning rate. A plug-in declares its ranges in `tuning`."
        ]
    return []
