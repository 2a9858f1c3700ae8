id: qlnum_estimator
label: Tone Count Estimator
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
  label: Sample Rate
  dtype: real
  default: samp_rate
- id: window
  label: Window (samples)
  dtype: int
  default: '1024'
- id: convention
  label: Tones Given As
  dtype: enum
  options: [radio, paper]
  option_labels: ['Hz and phase', "The paper's omega and phi"]
  hide: ${ 'none' if convention == 'paper' else 'part' }
- id: freqs
  label: Frequencies
  dtype: real_vector
  default: '[1000, 2000, 3000]'
- id: amplitudes
  label: Amplitudes
  dtype: real_vector
  default: '[]'
  hide: ${ 'none' if len(amplitudes) else 'part' }
- id: phases
  label: Phases (rad)
  dtype: real_vector
  default: '[]'
  hide: ${ 'none' if len(phases) else 'part' }
- id: names
  label: Names
  dtype: raw
  default: '[]'
  hide: part
- id: phase
  label: Phase Mode
  dtype: enum
  options: [auto, window, stream, track, free]
  option_labels: [Automatic, Window (paper), Stream (paper), Track, Free]
  option_attributes:
    value: [None, "'window'", "'stream'", "'track'", "'free'"]
- id: order
  label: Order
  dtype: enum
  options: [auto, nested, any]
  option_labels: [Automatic, Nested (paper), Any]
  option_attributes:
    value: [None, "'nested'", "'any'"]
- id: tags
  label: Count Tags
  dtype: enum
  options: [window, change, none]
  option_labels: [Every window, On change, None]
  hide: part
- id: min_count
  label: Lowest Count
  category: Decision
  dtype: int
  default: '0'
  hide: ${ 'none' if min_count else 'part' }
- id: sigma
  label: Noise Sigma (0 = estimate)
  category: Decision
  dtype: real
  default: '0'
  hide: ${ 'none' if sigma else 'part' }
- id: pfa
  label: False-Alarm Rate
  category: Decision
  dtype: real
  default: 1e-4
  hide: part
- id: dynamic_range
  label: Dynamic Range (dB, 0 = off)
  category: Decision
  dtype: real
  default: '0'
  hide: ${ 'none' if dynamic_range else 'part' }
- id: search
  label: Search (Hz)
  category: Decision
  dtype: real
  default: '0'
  hide: ${ 'none' if search else 'part' }
- id: hold
  label: Hold (windows)
  category: Decision
  dtype: int
  default: '1'
  hide: ${ 'part' if hold == 1 else 'none' }

inputs:
- domain: stream
  dtype: ${ type }
- domain: message
  id: tones
  optional: true

outputs:
- domain: stream
  label: count
  dtype: float
- domain: stream
  label: state
  dtype: f64
  vlen: 8
  optional: true
- domain: message
  id: measurements
  optional: true

asserts:
- ${ samp_rate > 0 }
- ${ 2 <= window <= 4194304 }
- ${ 1 <= len(freqs) <= 512 }
- ${ window * len(freqs) <= 33554432 }
- ${ len(set(freqs)) == len(freqs) }
- ${ convention == 'paper' or max(map(abs, freqs)) <= samp_rate / 2 }
- ${ type == 'complex' or min(freqs) >= 0 }
- ${ len(amplitudes) in (0, len(freqs)) }
- ${ len(phases) in (0, len(freqs)) }
- ${ len(names) in (0, len(freqs)) }
- ${ phase not in ('window', 'stream') or (len(amplitudes) > 0 and len(phases) > 0 and search == 0) }
- ${ 0 <= min_count <= len(freqs) }
- ${ sigma >= 0 }
- ${ 0 < pfa <= 0.5 }
- ${ dynamic_range >= 0 }
- ${ 0 <= search <= samp_rate / 2 }
- ${ 1 <= hold <= 1000 }

templates:
  imports: from gnuradio import qlnum
  make: |-
    qlnum.estimator(
        % if convention == 'paper':
        qlnum.Tones.from_omega(${amplitudes}, ${freqs}, ${phases}, names=${names}, samp_rate=${samp_rate}),
        % else:
        qlnum.Tones(${freqs}, ${amplitudes}, ${phases}, ${names}, ${samp_rate}),
        % endif
        ${window}, dtype=${type}, tags='${tags}', phase=${phase.value}, order=${order.value},
        min_count=${min_count}, sigma=(${sigma}) or None, pfa=${pfa}, dynamic_range=(${dynamic_range}) or None,
        search=${search}, hold=${hold})
  # The keys are quoted because GRC would take a bare one for the flowgraph's variable of that name.
  callbacks:
  - >-
    edit(**{'${ 'omega' if convention == 'paper' else 'freqs' }': ${freqs}, 'amplitudes': ${amplitudes},
    '${ 'phi' if convention == 'paper' else 'phases' }': ${phases}, 'names': ${names}, 'samp_rate': ${samp_rate}})
  - >-
    update(**{'min_count': ${min_count}, 'sigma': (${sigma}) or None, 'pfa': ${pfa},
    'dynamic_range': (${dynamic_range}) or None, 'search': ${search}, 'hold': ${hold}})

documentation: |-
  Says how many of the listed tones each window holds: Window samples in, one count out. A window with NaN or Inf gives -1.

  TONES
  Frequencies are in Hz (baseband for IQ). A tone is a*cos(2*pi*f*n/rate + phase), or a*exp(j(...)) for IQ, where n = 0 is the first sample of the stream, also after a change. Given as in the paper, Frequencies are omega in radians per sample and Phases are phi in a*cos(omega*t - phi), with t = n + 1. Amplitudes, Phases and Names may stay empty.

  PHASE MODE
  Free: any phase. Without amplitudes, the False-Alarm Rate per tone and window sets the threshold. Start here.
  Track: follows frequency, amplitude and phase as they drift.
  Stream: the paper's rule, for tones that stay exactly as listed.
  Window: the same with time restarting in each window.
  Automatic: Track if phases are given, else Free.

  ORDER
  Nested: the first tones of the list. Any: any combination. Automatic: Nested if phases are given, else Any.

  DECISION
  Dynamic Range ignores lines that far under the strongest. Search finds a tuning error that all tones share, within plus or minus so many Hz. Hold changes a tone's state only after so many windows in a row agree.

  PORTS
  count: tagged nu_hat; under Any also "present" with the names, where they change. Upstream tags land on their window.
  state: connect Tone Count Error or QT GUI Tone Count here.
  tones: a dict, or a (key . value) pair, with freqs, amplitudes, phases, or a, omega, phi. A change applies whole at a window boundary and is tagged "tones". A bad one is logged and ignored.
  measurements: under Track, the tones as now measured.

file_format: 1
