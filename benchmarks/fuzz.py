"""Random legal input for the detector: NUMBA_BOUNDSCHECK=1 .venv/bin/python benchmarks/fuzz.py --draws 50000

Every fifth draw runs in a flowgraph. It stops at the first that gives an impossible answer, and names it.
"""

import argparse
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.any_input import check


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--first", type=int, default=0, help="the number of the first draw")
    parser.add_argument("--draws", type=int, default=5000)
    parser.add_argument("--windows", type=int, default=90, help="in each draw")
    arguments, legal = parser.parse_args(), 0
    for number in range(arguments.first, arguments.first + arguments.draws):
        try:
            legal += check(number, arguments.windows, in_flowgraph=number % 5 == 4)
        except Exception:
            print(f"Draw {number} failed.", file=sys.stderr)
            raise
    print(legal, "draws were legal, and all gave sound answers.")


if __name__ == "__main__":
    main()
