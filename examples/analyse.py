"""A study in a script or a notebook: python examples/analyse.py results/quickstart"""

import sys
from pathlib import Path

import dbpinn

study = Path(sys.argv[1])
trials = dbpinn.load(study)
print(dbpinn.summarize(trials)[["task", "arm", "error_median", "seconds_mean", "finished"]])
print(dbpinn.verdicts(trials)[["a", "b", "problems", "ratio", "low", "high", "verdict"]])

for name, figure in dbpinn.plot(study).items():
    if name.startswith("convergence"):
        figure.savefig(study / f"{name}.svg")
