"""Hold an entry of a planned comparison to its track's protocol."""

from dbpinn_core.settings.recipes import TRACKS
from sweeps.benchmark.departures import design_keys, in_coverage, in_settings, in_tuning
from sweeps.compare.campaign import ComparisonCampaign
from sweeps.compare.participants import Participant
from sweeps.files.contenders import contender_of
from sweeps.files.reading import track_baselines
from sweeps.planning.cells import Cell


def departures_of(entry: Participant, campaign: ComparisonCampaign) -> list[str]:
    """Return how an entry leaves its track's protocol. Nothing for a baseline, or where the recipe is no track's."""
    cell = entry.cells({})[0]
    track = cell.recipe
    if track not in TRACKS or contender_of(cell.method, cell.variant) in track_baselines(track):
        return []
    baselines = campaign.baselines_of(entry)
    fixed_options = {*entry.options, *entry.contender.settings} - {"method", *own_keys(cell)}
    fixed_options.update(*(baseline.options for baseline in baselines))
    return [
        *in_coverage(track, entry.problems, campaign.seeds, [baseline.contender.label for baseline in baselines]),
        *in_settings(track, own_keys(cell), [each.changes for each in entry.cells({})]),
        *in_tuning(track, campaign.settle, fixed_options),
    ]


def own_keys(cell: Cell) -> list[str]:
    """Return the names of the settings that a cell's contender changes, and "solver" if it is one."""
    return design_keys(cell.variant) + (["solver"] if cell.settings.solver else [])
