"""The program that holds the radio: a gr-osmosdr flowgraph into a pipe. `radio.py` starts it, by its path.

It is a process of its own because drivers block while holding Python's lock, hang on shutdown, print to stdout and
exit or crash when the device goes away. Into the pipe goes one line of JSON, and then the samples.
"""

import json
import os
import re
import signal
import sys
import tempfile
import threading
from typing import Any

_BATCH_S = 0.015  # up to twice this, as a power of two
_BACKLOG_SAMPLES = 2**23  # wait here while the reader is busy, as when a disk is slow
_TUNING_STEP_HZ = 1.0  # drivers take whole hertz
_GAIN_STEP_DB = 0.05  # gains are set in tenths of a dB
_RTL = ("rtl", "rtl_tcp")  # they cut ppm to a whole number, and rtl_tcp reads back what was asked, not what was sent
# To these, a positive ppm is a fast clock. Most others take it the opposite way, and only retune, which we can do.
_CORRECTS_CLOCK = (*_RTL, "bladerf")
_NO_AUTOMATIC_GAIN = ("uhd", "hackrf")  # whatever they answer
_GAIN_MEANS = {"hackrf": "only switches its 14 dB amplifier", "airspy": "is an index from 0 to 21, not dB"}


class Lacking(RuntimeError):
    """The settings ask for something that will not be there later either."""


def _built_in_drivers() -> list[str]:
    """What this gr-osmosdr can open. It tells only in the banner that it prints when it opens something."""
    import osmosdr

    with tempfile.TemporaryFile() as banner:
        stderr = os.dup(2)
        os.dup2(banner.fileno(), 2)
        try:
            osmosdr.source("file=/dev/zero,rate=1e6,freq=1e6")
        finally:
            os.dup2(stderr, 2)
        banner.seek(0)
        listed = re.search(rb"built-in source types:(.*)", banner.read())
    return listed[1].decode().split() if listed else []


def open_source(settings: dict[str, Any]) -> Any:
    import osmosdr

    # Given a driver that it lacks, gr-osmosdr searches USB and the network, and opens whatever it finds first.
    if settings["driver"] not in (drivers := _built_in_drivers()):
        raise Lacking(f"this gr-osmosdr has no driver {settings['driver']}, only {', '.join(drivers)}")
    signal.alarm(settings["patience_s"])
    return osmosdr.source(settings["device"])


def set_up(source: Any, settings: dict[str, Any]) -> list[str]:
    """Apply the settings. Returns a warning for each that the radio does not take as asked."""
    source.set_sample_rate(settings["rate"])
    warnings = _tune(source, settings["driver"], settings["center"], settings["ppm"])
    if settings["antenna"]:
        if settings["antenna"] not in source.get_antennas():
            raise Lacking(f"it has no antenna {settings['antenna']}, only {', '.join(source.get_antennas())}")
        source.set_antenna(settings["antenna"])
    return warnings + _set_gain(source, settings["driver"], settings["gain"])


def _tune(source: Any, driver: str, center: float, ppm: float) -> list[str]:
    if driver == "file":
        return ["a file has no clock to correct, so --ppm does nothing"] * bool(ppm)
    taken, passed_on = 0.0, round(ppm) if driver in _RTL else ppm
    if passed_on and driver in _CORRECTS_CLOCK:
        source.set_freq_corr(passed_on)
        taken = source.get_freq_corr()
    # A clock that runs fast tunes high. So what the driver does not correct is made up for by tuning lower.
    asked = center / (1 + 1e-6 * (ppm - taken))
    source.set_center_freq(round(asked) if driver in _RTL else asked)
    warnings, tuned = [], source.get_center_freq()
    if driver in _CORRECTS_CLOCK and abs(ppm - taken) > 1e-3:
        warnings.append(
            f"the driver corrects {taken:g} ppm, not {ppm:g}; tuning {asked - center:+.0f} Hz away makes up the rest"
        )
    if tuned and abs(tuned - asked) > _TUNING_STEP_HZ:
        warnings.append(f"the radio is tuned to {tuned:.12g} Hz, not {asked:.12g}; check --center")
    return warnings


def _set_gain(source: Any, driver: str, gain: float | None) -> list[str]:
    if driver == "file":
        return ["a file has no gain, so --gain does nothing"] * (gain is not None)
    is_automatic = source.set_gain_mode(gain is None) and driver not in _NO_AUTOMATIC_GAIN
    if gain is None:
        if is_automatic:
            return []
        return [f"this radio has no automatic gain, and is at {source.get_gain():g} dB; set it with --gain"]
    if gain == 0:
        source.set_gain(1)  # gr-osmosdr passes on only a change, and starts from 0
    source.set_gain(gain)
    taken = source.get_gain_range().clip(gain, False) if driver in _RTL else source.get_gain()
    warnings = [f"--gain {_GAIN_MEANS[driver]} on this radio"] if driver in _GAIN_MEANS else []
    if abs(taken - gain) > _GAIN_STEP_DB:
        warnings.append(f"the gain is set to {round(taken, 1):g} dB, the nearest that the radio has to {gain:g}")
    return warnings


def into_pipe(source: Any, settings: dict[str, Any], pipe: int) -> Any:
    """The flowgraph that writes the samples of `source` to the descriptor `pipe`."""
    from gnuradio import blocks, gr

    # The rtl_tcp client overruns its 16 KiB buffer if it is asked for more than 8192 samples at once. A block is asked
    # for what fits the buffer behind it, whatever `start` is told, so the batcher's large one must not be that.
    small_reads = blocks.copy(gr.sizeof_gr_complex)
    # Whole batches spare the estimator many small calls. A file's last samples must not wait for one to fill.
    batch = 1 if settings["driver"] == "file" else 1 << int(min(settings["rate"] * _BATCH_S, 2**15)).bit_length()
    batcher = blocks.stream_to_vector(gr.sizeof_gr_complex, batch)
    batcher.set_min_output_buffer(_BACKLOG_SAMPLES // batch)
    flowgraph = gr.top_block()
    flowgraph.connect(source, small_reads, batcher, blocks.file_descriptor_sink(batch * gr.sizeof_gr_complex, pipe))
    return flowgraph


def _main(pipe: int, settings: dict[str, Any]) -> None:
    try:
        source = open_source(settings)
        warnings = set_up(source, settings)
        flowgraph = into_pipe(source, settings, pipe)
        answer = {"rate": source.get_sample_rate(), "warnings": warnings}
    except ImportError as error:
        answer = {"error": f"gr-osmosdr does not load ({error}); gr-qlnum doctor says what to install"}
        answer["is_final"] = True
    except Exception as error:
        answer = {"error": str(error), "is_final": isinstance(error, Lacking)}
    signal.alarm(0)
    os.write(pipe, json.dumps(answer).encode() + b"\n")
    if "error" in answer:
        return

    def stop_with_parent() -> None:
        os.read(0, 1)
        signal.alarm(2)  # ends the process if the driver does not let go
        flowgraph.stop()

    flowgraph.start()
    threading.Thread(target=stop_with_parent, daemon=True).start()
    flowgraph.wait()


if __name__ == "__main__":
    _main(int(sys.argv[1]), json.loads(sys.argv[2]))
