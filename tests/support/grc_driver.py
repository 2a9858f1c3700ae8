"""Builds flowgraphs from the block files with GRC's own code, and runs them: `grc_driver.py FOLDER`.

It reads mistakes to try as JSON, and writes results.json. Blocks, parameters and ports come from the files, so new ones
are covered as they come. It is a process of its own, so that Qt and a flowgraph that hangs stay out of the test run.
"""

import contextlib
import inspect
import io
import json
import os
import sys
import time
from importlib import import_module
from pathlib import Path

from gnuradio import gr
from gnuradio.grc.core.platform import Platform
from PyQt5.QtWidgets import QApplication

PATIENCE_S = 40
BLOCK_IDS = sorted(path.name.split(".")[0] for path in (Path(__file__).parents[2] / "grc").glob("*.yml"))
GRCS_OWN = ("id", "alias", "affinity", "minoutbuf", "maxoutbuf", "comment", "gui_hint")
# What each parameter is at first, and what its setter makes it. Those not named here keep their default.
VALUES = {
    "samp_rate": (8000, 8001),
    "window": (200, 200),
    "freqs": ([1000, 2000, 3000], [1000, 2000, 3100]),
    "omega": ([0.785, 1.5, 2.3], [0.785, 1.5, 2.4]),
    "phi": ([0, 1, 2], [0, 1, 3]),
    "trigger": ("beep", "beep"),
    "amplitudes": ([1, 1, 1], [1, 1, 2]),
    "phases": ([0, 1, 2], [0, 1, 3]),
    "envelopes": ([[1] * 200] * 3, [[2] * 200] * 3),
    "psi": ([[0] * 200] * 3, [[0.5] * 200] * 3),
    "names": (["a", "b", "it's"], ["a", "b", "c"]),
    "watch": (["a", "b"], ["a", "b"]),
    "open_on": (["a", "b"], "a"),
    "lead_in": (0.01, 0.02),
    "hang": (0.1, 0.2),
    "min_count": (1, 0),
    "max_count": (3, 2),
    "sigma": (0.1, 0),
    "pfa": (1e-5, 1e-6),
    "dynamic_range": (30, 0),
    "search": (10, 0),
    "hold": (2, 3),
    "alone": (True, False),
    "tolerance": (1.5, 1),
    "min_duration": (0.05, None),
    "amplitude_error": (0.1, 0.2),
    "frequency_error": (0.02, 0),
    "phase_error": (0.1, -0.1),
    "true_count": (1, -1),
    "bounds": ([0.1, 0.01, 0.1], [0, 0, 0]),
    "title": ("it's <b>", "it's <b>"),
    "length": (2048, 4096),
    "rate": (8000, 8000),
    "center": (100e6, 100e6),
    "path": ("tones.csv", "other tones.csv"),
    "book": ("", ""),
}
# What a choice needs of the other parameters, where the block has them.
NEEDS = {
    "phase window": {"search": 0, "tolerance": 0},
    "phase stream": {"search": 0, "tolerance": 0},
    "convention paper": {"freqs": "[]", "phases": "[]"},
    "tone_list ctcss": {"watch": 100, "open_on": 100, "search": 0},
    "tone_list dtmf": {"watch": "'697'", "open_on": "697, 770"},
    "tone_list selcal": {"watch": "'A', 'B', 'C'", "open_on": "'A'"},
    "format 's16'": {"type": "float"},
    "format 'f32'": {"type": "float"},
    "type float": {"format": "'f32'"},
}
NEEDS["tone_list file"] = {"book": "it's a book.csv"}


class Canvas:
    def __init__(self, platform, name):
        self.platform, self.graph, self.name = platform, platform.make_flow_graph(), name
        for key, value in (("id", name), ("generate_options", "qt_gui")):
            self.graph.options_block.params[key].set_value(value)

    def add(self, kind, name=None, /, **values):
        block = self.graph.new_block(kind)
        for key, value in {"id": name or f"b{len(self.graph.blocks)}", **values}.items():
            block.params[key].set_value(value)
        return block

    def errors(self):
        self.graph.rewrite()
        self.graph.validate()
        return [f"{element}: {text}" for element, text in self.graph.iter_error_messages()]

    def signal(self, dtype):
        """The port of a 1000 Hz tone in noise, and a call: a beep of 2000 Hz in each second."""
        name = f"signal_{dtype}"
        if not any(block.name == name for block in self.graph.blocks):
            tone = self.add("analog_sig_source_x", type=dtype, samp_rate=8000, freq=1000)
            noise = self.add("analog_noise_source_x", type=dtype, amp=0.1)
            wave = "1, 1j, -1, -1j" if dtype == "complex" else "1, 0, -1, 0"
            tags = "[gr.python_to_tag((n, pmt.intern('beep'), pmt.PMT_T)) for n in range(0, 8000, 400)]"
            self.add("import", imports="import pmt")
            beeps = self.add("blocks_vector_source_x", type=dtype, vector=f"[0] * 4800 + [{wave}] * 800", tags=tags)
            add = self.add("blocks_add_xx", type=dtype, num_inputs=3)
            throttle = self.add("blocks_throttle", name, type=dtype, samples_per_second=8000)
            self.graph.rewrite()
            for source, sink in zip((tone, noise, beeps, add), (*add.sinks, *throttle.sinks), strict=True):
                self.graph.connect(source.sources[0], sink)
        return self.graph.get_block(name).sources[0]

    def source_for(self, port):
        if port.domain == "message":
            message = "pmt.cons(pmt.intern('sample'), pmt.from_long(0))"
            return self.add("blocks_message_strobe", msg=message, period=1000).sources[0]
        if port.name != "state":
            return self.signal(port.dtype)
        tones = {key: VALUES[key][0] for key in ("samp_rate", "window", "freqs", "amplitudes", "phases")}
        estimator = self.add("qlnum_estimator", phase="stream", **tones)
        self.graph.connect(self.signal("complex"), estimator.sinks[0])
        self.graph.connect(estimator.sources[0], self.add("blocks_null_sink", type="float").sinks[0])
        return estimator.sources[1]

    def sink_for(self, port):
        if port.domain == "message":
            return self.add("blocks_message_debug").get_sink("store")
        if port.name == "state":
            return self.add("qlnum_companion").sinks[0]
        throttle = self.add("blocks_throttle", type=port.dtype, vlen=port.vlen, samples_per_second=8000)
        self.graph.connect(throttle.sources[0], self.add("blocks_null_sink", type=port.dtype, vlen=port.vlen).sinks[0])
        return throttle.sinks[0]

    def compiled(self):
        generator = self.platform.Generator(self.graph, os.getcwd())
        generator.write()
        return getattr(import_module(self.name), self.name)()


def menu_choices(own):
    """A variant for each choice of each menu."""
    found = {}
    for key, param in own.items():
        for option in list(param.options)[1:] if param.is_enum() else ():
            if key == "tone_list" and f"{key} {option}" not in NEEDS:
                continue  # the other standard lists differ only in their name
            needs = NEEDS.get(f"{key} {option}", {})
            found[f"{key} {option}"] = {key: option} | {other: needs[other] for other in needs.keys() & own.keys()}
    return found


def typed_lists(own):
    lists = [key for key in own if isinstance(VALUES.get(key, [0])[0], list)]
    return {
        "no brackets": {key: str(VALUES[key][0])[1:-1] for key in lists},
        "blank": {key: "" for key in lists if own[key].default == "[]"},
    }


def exercise(platform, block_id):
    """The variants of one block in one flowgraph, each parameter a variable of its own name, and each port wired."""
    params = Canvas(platform, "spare").add(block_id).params
    own = {key: param for key, param in params.items() if key not in GRCS_OWN}
    cases = {"first choices": {}, **menu_choices(own), **typed_lists(own)}
    if "omega" in own:
        cases["saved without omega"] = {"convention": "paper", "freqs": [0.785, 1.5, 2.3], "omega": "[]", "phi": "[]"}
    canvas, values = Canvas(platform, f"with_{block_id}"), {}
    is_source = "freqs" not in own and "path" in own
    for key in (key for key, param in own.items() if not param.is_enum()):
        pair = ("zeros_8ksps.cf32",) * 2 if key == "path" and is_source else VALUES.get(key)
        name = f"{key}_" if key in ("start", "window") else key  # GRC refuses some names for variables
        values[key] = name, pair
        canvas.add("variable", name, value=own[key].default if pair is None else repr(pair[0]))
    bound = {key: name for key, (name, _) in values.items()}
    subjects = {label: canvas.add(block_id, **bound | case) for label, case in cases.items()}
    canvas.graph.rewrite()
    sinks = {}
    for label, block in subjects.items():
        for port in block.active_sinks:
            canvas.graph.connect(canvas.source_for(port), port)
        for port in block.active_sources:
            sinks[label, port.name, port.domain] = sink = canvas.sink_for(port)
            canvas.graph.connect(port, sink)
    if errors := canvas.errors():
        return {"errors": errors}

    top = canvas.compiled()
    made = {label: getattr(top, block.name) for label, block in subjects.items()}
    result = {"options": [stated(made)], "uncalled": []}

    def items(key):
        sink = getattr(top, sinks[key].parent_block.name)
        return sink.num_messages() if key[2] == "message" else sink.nitems_read(0)

    def silent(before):
        """Streams that have not moved, and message ports that have spoken in no variant."""
        heard = {key[1].rstrip("0123456789") for key in sinks if items(key)}
        streams = [key for key in sinks if key[2] == "stream" and items(key) <= before.get(key, 0) + 2]
        return streams + [key for key in sinks if key[1].rstrip("0123456789") not in heard]

    def run_on(before):
        deadline = time.monotonic() + PATIENCE_S
        while silent(before) and time.monotonic() < deadline and not any(block.error for block in made.values()):
            QApplication.processEvents()
            time.sleep(0.05)
        return silent(before)

    top.start()
    result["silent"] = run_on({})
    for name, pair in values.values():
        getattr(top, f"set_{name}")(getattr(top, name) if pair is None else pair[1])
    result["silent"] += run_on({key: items(key) for key in sinks})
    top.stop()
    top.wait()
    result["options"].append(stated(made))
    code, first = Path(f"{canvas.name}.py").read_text(), subjects["first choices"]
    for callback in first.get_callbacks():
        if callback.partition("(")[0] not in code.partition("def set_")[2]:
            result["uncalled"].append(callback)
    return result | {"errors": [f"{label}: {block.error!r}" for label, block in made.items() if block.error]}


def stated(made):
    def of(settings):
        shapes = [None if each is None else each[0, 0] for each in (settings.tones.envelopes, settings.tones.psi)]
        return vars(settings.stated) | {"shapes": shapes}

    return {label: of(block._requested) for label, block in made.items() if hasattr(block, "set_tones")}


def complaints(platform, block_id, values):
    """What GRC says of a block with these values."""
    canvas = Canvas(platform, "mistake")
    block = canvas.add(block_id, **values)
    canvas.errors()
    return [text for element, text in block.iter_error_messages() if not element.is_port]


def main():
    os.chdir(sys.argv[1])
    sys.path.insert(0, "")
    for name, last in (("tones.csv", 3000), ("other tones.csv", 3100)):
        Path(name).write_text(f"name,freq_hz,fact_call_lengths\na,1000,0.2s to 0.6s\nb,2000,\nc,{last},\n")
    Path("it's a book.csv").write_text("name,code\nBeep,b\n")
    Path("zeros_8ksps.cf32").write_bytes(bytes(2**24))
    _application = QApplication([])
    prefix = (
        {"install_prefix": gr.prefix()} if "install_prefix" in inspect.signature(Platform.Config).parameters else {}
    )
    platform = Platform(name="test", prefs=gr.prefs(), version=gr.version(), version_parts=("3", "10", "0"), **prefix)
    platform.build_library()
    results = {"mistakes": [complaints(platform, *each) for each in json.load(sys.stdin)]}
    for block_id in BLOCK_IDS:
        with contextlib.redirect_stderr(io.StringIO()) as log:
            try:
                result = exercise(platform, block_id)
            except Exception as error:
                result = {"errors": [repr(error)]}
        results[block_id] = result | {"log": log.getvalue()}
    Path("results.json").write_text(json.dumps(results))


if __name__ == "__main__":
    main()
