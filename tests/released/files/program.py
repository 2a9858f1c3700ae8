"""A user's program for the first release. It prints what it finds as JSON."""

import json

import pmt
import recording
from gnuradio import blocks, gr, qlnum

samples, window = recording.samples(), recording.WINDOW
tones = qlnum.Tones(recording.FREQS, recording.AMPLITUDES, recording.PHASES, ["a", "b", "c"], recording.RATE)
found = {}

for phase in ("window", "stream", "track", "free"):
    result = qlnum.count(samples, tones, window, phase=phase, order="nested", dynamic_range=40)
    found[f"count, {phase}"] = result.count.tolist()
result = qlnum.count(samples, tones, window, phase="stream", sigma=1.0)
for field in ("p_a", "r", "q", "sigma", "status"):
    found[field] = getattr(result, field)[25:35].tolist()
found["present"], found["amplitude"] = result.present[50].tolist(), result.amplitude[50].round(2).tolist()

for order in (None, "any"):
    estimator = qlnum.estimator(tones, window, complex, "change", order=order)
    estimator.update(dynamic_range=40)
    flowgraph, counts, p_a = gr.top_block(), blocks.vector_sink_f(), blocks.vector_sink_f()
    companion, figures, measurements = qlnum.companion(), blocks.message_debug(), blocks.message_debug()
    flowgraph.connect(qlnum.recording_source("three.sigmf-meta"), estimator, counts)
    flowgraph.connect((estimator, 1), companion, p_a)
    flowgraph.msg_connect(estimator, "measurements", measurements, "store")
    flowgraph.msg_connect(companion, "figures", figures, "store")
    flowgraph.run()
    tags = [(tag.offset, str(tag.key), str(tag.value)) for tag in counts.tags() if str(tag.key) != "tones"]
    found[f"tags, order {order}"] = [" ".join(map(str, tag)) for tag in sorted(tags)]
    found[f"items, order {order}"] = [len(counts.data()), len(p_a.data())]
for name, store in (("keys of figures", figures), ("keys of measurements", measurements)):
    found[name] = sorted(pmt.to_python(store.get_message(0)))

true = qlnum.Tones.from_omega([1, 1, 1], [0.5, 0.6, 0.7], [0, 1, 2])
scene = (true, qlnum.with_errors(true, 128, amplitude=0.1, frequency=0.05, phase=0.2), 128, 2, 2.0)
found["theory"] = [
    float(qlnum.error_probability(*scene)),
    float(qlnum.abridged_error_probability(*scene)),
    float(qlnum.error_probability_bound(*scene)),
    float(qlnum.required_snr(*scene[:4], target=1e-6).snr_db),
]
print(json.dumps(found))
