"""A campaign as a Tune searcher, so that one set of workers serves it from start to end."""

import json
from collections.abc import Callable
from typing import Any

from ray.tune.search import Searcher

from sweeps.placement.devices import Devices
from sweeps.planning.cells import Trial
from sweeps.record.outcome import Outcome
from sweeps.search.campaign import Campaign, Outcomes
from sweeps.tune.trainable import config_of
from sweeps.tune.tuner import Transient


class CampaignSearcher(Transient, Searcher):
    """It hands out no more trials than can run at once, so that each is chosen with the latest results.

    `foresee` is told how many trials are running or wanted, as far as that is known.
    """

    def __init__(
        self, campaign: Campaign, outcomes: Outcomes, devices: Devices, slots: int, foresee: Callable[[int], object]
    ) -> None:
        super().__init__()
        self._campaign, self._outcomes, self._devices, self._slots = campaign, outcomes, devices, slots
        self._foresee = foresee
        self._running: dict[str, Trial] = {}
        self._pictured: set[str] = set()
        self._wanted = campaign.wanted(outcomes, slots)
        devices.place(self._wanted)

    @property
    def is_over(self) -> bool:
        return not self._wanted

    def suggest(self, trial_id: str) -> Any:
        taken = {trial.id for trial in self._running.values()}
        trial = next((trial for trial in self._wanted if trial.id not in taken), None)
        if trial is None or len(taken) >= self._slots:
            return Searcher.FINISHED if self.is_over else None
        self._devices.place([trial], may_time=False)
        self._running[trial_id], is_first = trial, trial.cell.id not in self._pictured
        self._pictured.add(trial.cell.id)
        self._foresee(len(taken | {wanted.id for wanted in self._wanted}))
        return config_of(trial, pictured=is_first and self._campaign.role(trial) == "study")

    def on_trial_complete(self, trial_id: str, result: dict[str, Any] | None = None, error: bool = False) -> None:
        if (trial := self._running.pop(trial_id, None)) and (error or "figures" in (result or {})):
            status = "failed" if error or not result else result["status"]
            self._outcomes[trial.id] = Outcome(status, json.loads((result or {}).get("figures", "{}")))
            self._wanted = self._campaign.wanted(self._outcomes, self._slots)
