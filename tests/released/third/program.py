"""A user's program for the third release. It prints what it finds as JSON."""

import json

import pmt
import recording
from gnuradio import blocks, gr, qlnum

book, samples, found = qlnum.read_book("book.csv"), recording.samples(), {}

stream = qlnum.Stream(qlnum.read_tones("two-tone.csv", recording.RATE), dtype=float)
results = [*(stream.push(chunk) for chunk in samples.reshape(-1, 800)), stream.finish()]
found["pages"] = [(call.start_s, call.duration_s) for result in results for call in result.calls]

estimator = qlnum.estimator(qlnum.read_tones("zvei1.csv", recording.RATE), dtype=float, book=book)
flowgraph, store = gr.top_block(), blocks.message_debug()
flowgraph.connect(blocks.vector_source_f(samples.tolist()), estimator, blocks.null_sink(gr.sizeof_float))
flowgraph.msg_connect(estimator, "calls", store, "store")
flowgraph.run()
sent = [pmt.to_python(store.get_message(n)) for n in range(store.num_messages())]
found["types in a call"] = {key: type(value).__name__ for key, value in sent[0].items()}
found["calls"] = [(each["code"], each["name"], each["list"], each["sample"] / recording.RATE) for each in sent]
print(json.dumps(found))
