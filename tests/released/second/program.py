"""A user's program for the second release. It prints what it finds as JSON."""

import json

import pmt
import recording
from gnuradio import blocks, gr, qlnum

tones = qlnum.read_tones("typed.csv", samp_rate=recording.RATE, center=7e6)
result = qlnum.count(recording.samples(), tones)
found = {"window": result.window, "events": sorted((e.tone, e.start_s, e.duration_s) for e in result.events)}

estimator = qlnum.estimator(tones, watch=["row 2"], tolerance=15, min_duration=0.1, max_count=2)
gate = qlnum.gate(tones, None, complex, "row 2", "drop", 0.1, 0.05)
gate.update(hang=0.1)
flowgraph, source = gr.top_block(), qlnum.recording_source("keys.sigmf-meta")
watched, passed = blocks.vector_sink_f(), blocks.vector_sink_c()
flowgraph.connect(source, estimator)
flowgraph.connect((estimator, 2), watched)
flowgraph.connect(source, gate, passed)
ports = {"events": (estimator, "events"), "lamp0": (estimator, "lamp0"), "lamp": (gate, "lamp")}
stores = {name: blocks.message_debug() for name in ports}
for name, (block, port) in ports.items():
    flowgraph.msg_connect(block, port, stores[name], "store")
flowgraph.run()

sent = {name: [pmt.to_python(one.get_message(n)) for n in range(one.num_messages())] for name, one in stores.items()}
found["types in an event"] = {key: type(value).__name__ for key, value in sent["events"][0].items()}
found["edges"] = sorted((each["tone"], each["on"], each["sample"] / recording.RATE) for each in sent["events"])
found["lamps"] = sent["lamp0"] + sent["lamp"]
found["tags of the gate"] = sorted((str(tag.key), tag.offset / recording.RATE) for tag in passed.tags())
found["seconds"] = [sum(watched.data()) * estimator.window / recording.RATE, len(passed.data()) / recording.RATE]
print(json.dumps(found))
