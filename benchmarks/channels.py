"""The cost and the delay of many FM channels, beside stock blocks: .venv/bin/python benchmarks/channels.py

The band has 192 channels of 12.5 kHz at 2.4 MS/s. Loads are CPU seconds for each second of signal, without starting up.
"""

import io
import json
import os
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import redirect_stderr
from pathlib import Path

import numpy as np
from gnuradio import analog, blocks, gr
from gnuradio import filter as filters
from gnuradio.qlnum.cli.count import command

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from support.rtl_tcp import Server, as_bytes
from support.transmitters import CENTER, KEYS, Band, tones, voice

RATE, SPACING, LOOP_S, LOOPS = 2_400_000, 12_500, 5, 4
OFFSETS = (np.arange(192) - 95.5) * SPACING
OVER_S, KEY_AT_S, KEY_S, CTCSS = 4.0, 0.5, 0.1, "100.0"
BUSY = {row: 0.1 + number / 30 for number, row in enumerate(range(3, 192, 8))}  # the start of each one's over
LEAST_S = {"ctcss": 0.5, "dtmf": 0.04, "zvei1": 0.05}
LISTS = ",".join(LEAST_S)


def band():
    """An eighth of the channels send for four fifths of the time, so a tenth are busy: CTCSS, a key, and a voice."""
    air, talk = Band(LOOP_S, RATE), voice()
    sounds = tones(float(CTCSS), 0.15), tones(KEYS["5"], 0.25, KEY_AT_S, KEY_S), lambda time: talk(time) * (time > 1)
    over = Band(OVER_S, RATE, noise=0).send("nfm", 500, 25, *sounds).iq
    for row, start in BUSY.items():
        turn = np.exp(2j * np.pi * OFFSETS[row] / RATE * np.arange(2 * RATE // SPACING)).astype(np.complex64)
        air.iq[round(start * RATE) :][: len(over)] += over * np.resize(turn, len(over))
    return air.iq / (5 * air.iq.std())


def flags(channels, lists):
    places = ",".join(f"{CENTER + offset:.0f}" for offset in OFFSETS[:channels])
    return ["--center", str(CENTER), "--rate", str(RATE), "--demod", "nfm", "--at", places, "--tones", lists, "--jsonl"]


def stock_load(path, channels):
    """A translating filter of 53 dB with edges of 5 kHz, a discriminator and a CTCSS Squelch for one tone."""
    flowgraph, source = gr.top_block(), blocks.file_source(gr.sizeof_gr_complex, str(path))
    taps, chains = filters.firdes.low_pass(1, RATE, SPACING / 2, 5000), []
    for offset in OFFSETS[:channels]:
        tuner = filters.freq_xlating_fir_filter_ccf(100, taps, offset, RATE)
        squelch = analog.ctcss_squelch_ff(RATE // 100, float(CTCSS), 0.01, 0, 0, False)
        chains.append((tuner, analog.quadrature_demod_cf(1.5), squelch, blocks.null_sink(gr.sizeof_float)))
        flowgraph.connect(source, *chains[-1])
    began = time.process_time()
    flowgraph.run()
    return (time.process_time() - began) / (LOOP_S * LOOPS)


def our_load(path, channels, lists, rows_flag="--events"):
    """And the rows."""
    spent = []
    for seconds in (0.5, 0.5, LOOP_S * LOOPS):  # the first loads the compiled code
        out, sys.stdout = sys.stdout, io.TextIOWrapper(io.BytesIO())
        began = time.process_time()
        with redirect_stderr(io.StringIO()):
            command([str(path), *flags(channels, lists), rows_flag, "--duration", str(seconds)], standalone_mode=False)
        spent.append(time.process_time() - began)
        printed, sys.stdout = sys.stdout.buffer.getvalue(), out
    return (spent[2] - spent[1]) / (LOOP_S * LOOPS - 0.5), [json.loads(line) for line in printed.splitlines()]


def found(rows, channels):
    right = sum(row["tone"] == CTCSS and row["duration_s"] is not None for row in rows)
    return f"{right} of {LOOPS * sum(row < channels for row in BUSY)} overs"


def use(process):
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    cpu_s = (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
    return {"cpu_s": cpu_s, "mb": int(fields[21]) * os.sysconf("SC_PAGE_SIZE") / 1e6}


def live(samples, rows_flag):
    """A delay counts from when the server had sent the tone, or for a start its least duration."""
    with Server(LOOP_S * LOOPS + 5, loop=as_bytes(samples)) as server:
        call = [sys.executable, "-m", "gnuradio.qlnum", "live", "--device", server.device, *flags(192, LISTS)]
        call += [rows_flag, "--duration", str(LOOP_S * LOOPS)]
        with subprocess.Popen(call, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
            rows = [json.loads(row) | {"at": time.monotonic() - server.began} | use(process) for row in process.stdout]
    first, last = (next(row for row in rows if row["at"] > loops * LOOP_S) for loops in (1, LOOPS - 1))
    load = (last["cpu_s"] - first["cpu_s"]) / (last["at"] - first["at"])
    print(f"live {rows_flag}, 192 channels with {LISTS}: {load:.2f} cores without the driver; {found(rows, 192)}")
    print("  memory " + ", ".join(f"{row['mb']:.0f} MB after {row['at']:.0f} s" for row in (first, last)))
    delays = defaultdict(list)
    # The server sends while the driver is still starting, so the first loop begins with a backlog.
    for row in (row for row in rows if row["start_s"] > LOOP_S):
        lasts_s = row["duration_s"] or LEAST_S[row["list"]]
        delays[row["list"], "end" if row["duration_s"] else "start"].append(row["at"] - row["start_s"] - lasts_s)
    for (name, what), each in sorted(delays.items()):
        print(f"  {name} {what}: median delay {np.median(each):.2f} s, worst {max(each):.2f} s")


def main():
    samples = band()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "band.cf32")
        np.tile(samples, LOOPS).tofile(path)
        stock = stock_load(path, 16)
        print(f"16 stock chains: {stock:.3f} cores")
        for count, lists in ((16, "ctcss"), (192, LISTS)):
            load, rows = our_load(path, count, lists)
            print(f"{count} channels with {lists}: {load:.3f} cores, {load / stock:.2f} of that; {found(rows, count)}")
        load, rows = our_load(path, 192, LISTS, "--calls")
        keys = sum(row["code"] == "5" for row in rows)
        print(f"the same with --calls: {load:.3f} cores; {keys} of {LOOPS * len(BUSY)} keys")
    live(samples, "--events")
    live(samples, "--starts")
    print(f"load average {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores")


if __name__ == "__main__":
    main()
