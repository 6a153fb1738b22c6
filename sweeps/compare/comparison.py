"""What a comparison found: for each pair a verdict and a sentence, and for each participant what it tried."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

from sweeps.compare.campaign import Allocation, ComparisonCampaign, errors_of
from sweeps.compare.participants import Pair, Participant, spelled
from sweeps.compare.space import LEARNING_RATE, Options
from sweeps.compare.tuning import Scored
from sweeps.compare.warnings import tunings_differ
from sweeps.planning.cells import flat_settings
from sweeps.record.plans import TriedConfigurations
from sweeps.search.campaign import Outcomes
from sweeps.support.masking import masked, masked_quotes
from sweeps.verdict.rule import Verdict
from sweeps.verdict.wording import not_the_benchmark


@dataclass(frozen=True)
class Comparison:
    """The verdict on one pair. `comparison["verdict"]` reads a key of what `--json` prints. Secrets are masked.

    Attributes:
        method: The entry, as it was typed.
        against: The baseline.
        verdict: `better`, `worse`, `equivalent`, `both fail` or `undecided`.
        ratio: The geometric mean of the entry's error over the baseline's.
        low: The lower end of the ratio's 95% interval, corrected for the comparisons and the looks.
        high: Its upper end. With fewer than five seeds, the interval is from 0 to infinity.
        seeds: How many seeds the verdict rests on.
        sentence: The verdict in words, with what qualifies it.
        problems: The `verdict`, `ratio`, `low`, `high` and `seeds` on each problem alone. Unlike the problems that
            the sentence names, these are not corrected for the number of problems.
        setting: The settings that the two share.
        options: The options that the user gave the entry, and those of the baseline.
        tuned: The configuration that tuning chose for each of the two.
        departures: How the entry leaves the protocol of its track, if it is on one.
        cell_ids: The entry's cell on each problem.
    """

    method: str
    against: str
    verdict: str
    ratio: float
    low: float
    high: float
    seeds: int
    sentence: str
    problems: Mapping[str, Verdict]
    setting: Mapping[str, Any]
    options: tuple[Mapping[str, Any], Mapping[str, Any]]
    tuned: tuple[Options, Options]
    departures: list[str]
    cell_ids: list[str]

    def as_dict(self) -> dict[str, Any]:
        """Return what `--json` prints and a study stores. A number that is not finite is None."""
        return {
            "method": self.method,
            "against": self.against,
            **_as_json(Verdict(self.verdict, self.ratio, self.low, self.high, self.seeds)),
            "sentence": self.sentence,
            "problems": {problem: _as_json(verdict) for problem, verdict in self.problems.items()},
            "setting": self.setting,
            "options": list(self.options),
            "tuned": list(self.tuned),
            "departures": self.departures,
            "cell_ids": self.cell_ids,
        }

    def __getitem__(self, key: str) -> Any:
        return self.as_dict()[key]


def comparisons_of(
    campaign: ComparisonCampaign, outcomes: Outcomes, departures: Mapping[Participant, Sequence[str]]
) -> list[Comparison]:
    """Return the verdict on each pair of a campaign that has ended. `departures` holds those of each entry."""
    allocation = campaign.allocation(outcomes)
    return [_comparison(pair, campaign, allocation, outcomes, departures[pair.entry]) for pair in campaign.pairs]


def tried_configurations(campaign: ComparisonCampaign, outcomes: Outcomes) -> list[TriedConfigurations]:
    """Return, for each participant that was tuned, its configurations with their errors."""
    errors = errors_of(outcomes)
    found = []
    for participant, tuner in campaign.tuners.items():
        scored = tuner.replay(errors).scored
        if scored:
            found.append(_with_all_keys(participant, scored))
    return found


def _comparison(
    pair: Pair, campaign: ComparisonCampaign, allocation: Allocation, outcomes: Outcomes, departures: Sequence[str]
) -> Comparison:
    entry, baseline = pair.entry, pair.baseline
    duel = allocation.duel([pair], outcomes, campaign.rule)
    sentences = [duel.sentence(entry.label, baseline.label, spelled(entry.shared)), *duel.qualifications(entry.label)]
    sentences += _on_tuning(pair, campaign)
    if pair.is_one_contender:
        sentences.insert(0, f"{entry.label} is the same as {baseline.label}: what sets it apart has no effect.")
    if departures:
        sentences.append(not_the_benchmark(departures))
    return Comparison(
        method=masked(entry.contender.text),
        against=masked(baseline.contender.text),
        **duel.verdict._asdict(),
        problems={problem: duel.on(problem).verdict for problem in entry.problems},
        setting=masked(entry.shared),
        options=masked((entry.options, baseline.options)),
        tuned=masked((allocation.configurations[entry], allocation.configurations[baseline])),
        sentence=masked_quotes(masked(" ".join(sentences))),
        departures=list(departures),
        cell_ids=list(entry.cell_ids(allocation.configurations[entry])),
    )


def _on_tuning(pair: Pair, campaign: ComparisonCampaign) -> list[str]:
    """Return a sentence if the two were tuned differently, or not at all."""
    difference = tunings_differ(pair.entry, [pair.baseline], campaign)
    if difference:
        return [difference]
    is_tuned = campaign.settle.tune > 1 or campaign.keeps_stored_tuning(pair.entry)
    return [] if is_tuned else ["Neither was tuned."]


def _with_all_keys(participant: Participant, scored: Sequence[Scored]) -> TriedConfigurations:
    """Return the configurations with a value for every key that any of them changes."""
    keys = dict.fromkeys(chain.from_iterable(each.configuration for each in scored))
    points = []
    for each in scored:
        settings = {LEARNING_RATE: 1.0} | flat_settings(participant.cells(each.configuration)[0].settings)
        points.append({key: settings.get(key) for key in keys})
    has_other_settings = participant.shared.keys() - {"recipe"}
    name = f"{participant.label} with {spelled(participant.shared)}" if has_other_settings else participant.label
    recipe = participant.cells({})[0].recipe
    return TriedConfigurations(name=name, recipe=recipe, points=points, scores=[each.error for each in scored])


def _as_json(verdict: Verdict) -> dict[str, Any]:
    """Return a verdict's fields, with None for a number that JSON cannot hold."""
    fields = verdict._asdict()
    for name in ("ratio", "low", "high"):
        if not math.isfinite(fields[name]):
            fields[name] = None
    return fields
