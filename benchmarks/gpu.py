"""A card's speed beside one core's, as a table to send us: python -m benchmarks.gpu"""

import sys

import torch

from dbpinn_core.catalog.names import Catalog
from dbpinn_core.catalog.resolve import Resolver
from dbpinn_core.training.environment import provenance
from dbpinn_core.training.timing import measured_seconds

TRIALS = [("klein_gordon", "fast"), ("klein_gordon", "best"), ("klein_gordon", "paper"), ("allen_cahn", "paper")]

if __name__ == "__main__":
    devices = [torch.device("cpu"), *([torch.device("cuda")] if torch.cuda.is_available() else [])]
    print(f"torch {torch.__version__}, CUDA {torch.version.cuda}. Seconds of a whole trial, from a few steps:\n")
    print("| Problem | Recipe |", " | ".join(provenance(device)["device"] for device in devices), "|")
    print("|---|---|" + "--:|" * len(devices))
    for problem, recipe in TRIALS:
        settings = Resolver(Catalog())({"problem": problem, "method": "db", "recipe": recipe})
        seconds = [f"{measured_seconds(settings, Catalog(), device):,.0f}" for device in devices]
        print(f"| {problem} | {recipe} |", " | ".join(seconds), "|", flush=True)
    if len(devices) == 1:
        sys.exit("torch sees no CUDA card, so nothing was checked on one. See `dbpinn doctor`.")
