"""The belief filter's error rates in docs/belief.md: .venv/bin/python benchmarks/belief.py"""

import sys
import warnings
from itertools import pairwise
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.receivers import SCENES

SEEDS, WINDOWS = range(100, 110), 10_000
DECADES = (0, 1.001e-5, 1e-4, 1e-3, 1e-2, 0.1, 1.1)


def main():
    warnings.simplefilter("ignore", UserWarning)
    outcomes = []
    print("| Signal | Wrong, % | Mean p_a, % |")
    for name, scene in SCENES.items():
        outcomes.append(np.hstack([scene.outcome(seed, WINDOWS) for seed in SEEDS]))
        print(f"| {name} | {100 * outcomes[-1][0].mean():.3f} | {100 * outcomes[-1][1].mean():.3f} |", flush=True)
    wrong, p_a = np.hstack(outcomes)
    print("\n| p_a up to | Windows | Wrong | Expected |")
    for low, high in pairwise(DECADES):
        chosen = (p_a >= low) & (p_a < high)
        print(f"| {high:.0e} | {chosen.sum()} | {wrong[chosen].sum():.0f} | {p_a[chosen].sum():.0f} |")


if __name__ == "__main__":
    main()
