"""What `Balancer` adds to a plain torch loop, with `db` every 100 steps: python -m benchmarks.balancer"""

import runpy
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path

import torch

from dbpinn import Balancer

EXAMPLE = Path(__file__).parents[1] / "examples" / "your_code" / "torch_before.py"
ROUNDS = 15
STEPS = 100

if __name__ == "__main__":
    torch.set_num_threads(1)
    sys.argv[1:] = ["20"]
    script = runpy.run_path(str(EXAMPLE))
    balancer = Balancer(script["model"].parameters(), "db", update_every=STEPS)

    def seconds(combined: Callable[[dict[str, torch.Tensor]], torch.Tensor]) -> float:
        began = time.process_time()
        for _ in range(STEPS):
            loss = combined({"residual": script["residual_loss"](), "bc": script["boundary_loss"]()})
            script["optimizer"].zero_grad()
            loss.backward()
            script["optimizer"].step()
        return time.process_time() - began

    ratios = [seconds(balancer) / seconds(lambda terms: terms["residual"] + terms["bc"]) for _ in range(ROUNDS)]
    low, middle, high = (ratio - 1 for ratio in statistics.quantiles(ratios))
    print(f"It adds {middle:.1%} (quartiles {low:.1%} to {high:.1%}), over {ROUNDS} pairs of {STEPS} steps.")
