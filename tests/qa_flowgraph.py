"""Does what GRC's Run button does: compiles a flowgraph with grcc, runs it with this Python, and checks its counts.

A script, so that ctest needs no test framework. The install tests run it after each install.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

WINDOW = 256
FREQS = [0.1, -0.2, 0.3]
COUNTS = [0, 1, 2, 3, 1, 0]


def samples() -> np.ndarray:
    tones = np.exp(2j * np.pi * np.outer(FREQS, np.arange(WINDOW)))
    clean = np.concatenate([tones[:count].sum(axis=0) for count in COUNTS])
    noise = np.random.default_rng(1).normal(scale=0.1, size=2 * len(clean)).view(complex)
    return (clean + noise).astype(np.complex64)


def flowgraph() -> dict:
    def block(name: str, kind: str, **parameters) -> dict:
        values = {key: str(value) for key, value in parameters.items()}
        return {"name": name, "id": kind, "parameters": values, "states": {"state": "enabled"}}

    tones = {"samp_rate": 1, "freqs": FREQS, "amplitudes": [1, 1, 1], "phases": [0, 0, 0]}
    return {
        "options": {"parameters": {"id": "top", "generate_options": "no_gui", "run_options": "run"}, "states": {}},
        "blocks": [
            block("source", "blocks_file_source", file="samples.cf32", type="complex", repeat=False),
            block("estimator", "qlnum_estimator", type="complex", window=WINDOW, phase="free", **tones),
            block("sink", "blocks_file_sink", file="counts.f32", type="float"),
        ],
        "connections": [["source", "0", "estimator", "0"], ["estimator", "0", "sink", "0"]],
        "metadata": {"file_format": 1},
    }


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        samples().tofile(Path(folder, "samples.cf32"))
        Path(folder, "top.grc").write_text(json.dumps(flowgraph()))
        subprocess.run(["grcc", "-o", folder, "top.grc"], cwd=folder, check=True)
        subprocess.run([sys.executable, "top.py"], cwd=folder, check=True)
        counts = np.fromfile(Path(folder, "counts.f32"), np.float32).tolist()
    if counts != COUNTS:
        sys.exit(f"counted {counts}, not {COUNTS}")


if __name__ == "__main__":
    main()
