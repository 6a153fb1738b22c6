"""How well the held-out score ranks trials by L2RE: python -m benchmarks.held_out STUDY_OR_EXPORT"""

import sys

from scipy.stats import spearmanr

import dbpinn

if __name__ == "__main__":
    trials = dbpinn.load(sys.argv[1]).dropna(subset=["l2re", "held_out"])
    print("| Problem | Trials | Spearman's ρ | L2RE of the best score, over the lowest |\n|---|--:|--:|--:|")
    for problem, own in trials.groupby("problem", sort=False):
        regret = own.l2re[own.held_out.idxmin()] / own.l2re.min()
        print(f"| `{problem}` | {len(own)} | {spearmanr(own.held_out, own.l2re).statistic:.2f} | {regret:.1f}× |")
