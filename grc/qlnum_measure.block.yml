id: qlnum_measure
label: Measure Tones
category: '[Tone Count]'
flags: [python]

parameters:
- id: type
  label: Input Type
  dtype: enum
  options: [complex, float]
  option_labels: [Complex (IQ), Float (real)]
  hide: part
- id: samp_rate
  label: Sample Rate (S/s)
  dtype: real
  default: samp_rate
- id: length
  label: Length (samples)
  dtype: int
  default: '65536'
- id: at_start
  label: Measure
  dtype: enum
  options: ['True', 'False']
  option_labels: [At start and on request, On request only]
- id: wait
  label: Meanwhile
  dtype: enum
  options: ['False', 'True']
  option_labels: [Stream runs on (radio), Stream waits (file)]
- id: freqs
  label: Rough Frequencies (Hz)
  dtype: real_vector
  default: '[]'
  hide: ${ 'none' if len(freqs) else 'part' }
- id: names
  label: Names
  dtype: raw
  default: '[]'
  hide: ${ 'part' if len(freqs) else 'all' }
- id: search
  label: Search (Hz)
  dtype: real
  default: '0'
  hide: ${ 'all' if not len(freqs) else 'none' if search else 'part' }
- id: max_tones
  label: Most Tones
  dtype: int
  default: '32'
  hide: ${ 'all' if len(freqs) else 'none' }
- id: dynamic_range
  label: Dynamic Range (dB, 0 = off)
  dtype: real
  default: '0'
  hide: ${ 'none' if dynamic_range else 'part' }
- id: window
  label: Estimator's Window (samples, 0 = not known)
  dtype: int
  default: '0'
  hide: part

inputs:
- domain: stream
  dtype: ${ type }
- domain: message
  id: measure
  optional: true

outputs:
- domain: stream
  dtype: ${ type }
  optional: true
- domain: message
  id: tones

asserts:
- >-
  ${ "Sample Rate must be above 0." and
  (samp_rate > 0) }
- >-
  ${ "Length must be from 64 to 4194304 samples." and
  (64 <= length <= 4194304) }
- >-
  ${ "List each of the Rough Frequencies once, and at most 512." and
  (len(set(freqs)) == len(freqs) <= 512) }
- >-
  ${ "Rough Frequencies must lie within half the Sample Rate. For an RF frequency, subtract the centre." and
  (max(map(abs, freqs), default=0) <= samp_rate / 2) }
- >-
  ${ "A real signal has no negative Frequencies. Drop the sign, or choose Complex." and
  (type == 'complex' or min(freqs, default=0) >= 0) }
- >-
  ${ "Give one of the Names for each frequency, or none." and
  (len(freqs) == 0 or (1 if isinstance(names, (str, int, float)) else len(names or ())) in (0, len(freqs))) }
- >-
  ${ "Search must be from 0 to half the Sample Rate." and
  (0 <= search <= samp_rate / 2) }
- >-
  ${ "Most Tones must be from 1 to 512." and
  (1 <= max_tones <= 512) }
- >-
  ${ "Dynamic Range is in dB under the strongest tone. Drop the sign." and
  (dynamic_range >= 0) }
- >-
  ${ "The window must be from 2 to 4194304 samples, or 0 if it is not known." and
  (window == 0 or 2 <= window <= 4194304) }

templates:
  imports: from gnuradio import qlnum
  make: |-
    qlnum.measure(${samp_rate}, ${length}, dtype=${type}, at_start=${at_start}, wait=${wait},
        freqs=(${freqs}), names=(${names}), search=${search}, max_tones=${max_tones},
        dynamic_range=(${dynamic_range}) or None, window=(${window}) or None)
  # The keys are quoted because GRC would put "self." before a keyword that is also the name of a variable.
  callbacks:
  - >-
    update(**{'samp_rate': ${samp_rate}, 'length': ${length}, 'freqs': (${freqs}), 'names': (${names}),
    'search': ${search}, 'max_tones': ${max_tones}, 'dynamic_range': (${dynamic_range}) or None,
    'window': (${window}) or None})

documentation: |-
  Measures the frequency, amplitude and phase of the tones in Length samples, and sends them to the Tone Count Estimator. Connect "tones" to "tones", and give both blocks the same stream. The estimator uses its own list until the first result comes, and keeps its Phase Mode and Order: Track and Any suit most signals.

  WHICH TONES
  With Rough Frequencies, in Hz (baseband for IQ), each is refined and keeps its place and name. Search allows a tuning error that all share, within plus or minus so many Hz.
  Without them, the strongest tones are found, up to Most Tones. Those that are on for longest come first. Steady DC and keying sidebands are left out.
  Either way, lines more than Dynamic Range under the strongest are ignored.
  With a Length up to 4096, clear tones are parted down to half of Sample Rate / Length. Otherwise they must be four times that ratio apart.

  An amplitude is the level while the tone is on. If the keying is faster than the estimator's window, give that window here, and the level is averaged as the estimator averages it.

  MEANWHILE
  Stream runs on: the work is done beside the stream, so a radio loses no samples.
  Stream waits: for a file, which would otherwise be over before the result came. Feed the estimator from this block's output, and it has the result by the end of the measured samples.

  PORTS
  out: the input, unchanged, with its tags.
  measure: any message starts a measurement of the samples that follow. An rx_time, rx_freq or rx_rate tag among them starts it again.
  tones: a dict with freqs, amplitudes, phases, names, samp_rate and sample, the input item that the phases refer to. If no tone is found, that is logged and nothing is sent.

file_format: 1
