"""A study in a script or a notebook: python examples/analyse.py results/quickstart"""

import sys
from pathlib import Path

import analysis

study = Path(sys.argv[1])
trials = analysis.load(study)
print(analysis.summarize(trials)[["task", "arm", "error_median", "seconds_mean", "finished"]])
print(analysis.comparisons(trials)[["a", "b", "measure", "ratio", "low", "high", "verdict"]])

for name, figure in analysis.plot(study).items():
    if name.startswith("convergence"):
        figure.savefig(study / f"{name}.svg")
