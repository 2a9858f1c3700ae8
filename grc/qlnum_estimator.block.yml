# Made by source/make.py from source/detecting.in. Edit that.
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
  label: Sample Rate (S/s)
  dtype: real
  default: samp_rate
- id: vlen
  label: Vector Length
  dtype: int
  default: '1'
  hide: ${ 'part' if vlen == 1 else 'none' }
- id: window
  label: Window (samples)
  dtype: int
  default: '0'
  options: ['0']
  option_labels: [Automatic]
  hide: ${ 'all' if vlen != 1 else 'none' if window else 'part' }
- id: phase
  label: Phase Mode
  dtype: enum
  options: [auto, window, stream, track, free]
  option_labels: [Automatic, Window (paper), Stream (paper), Track, Free]
  option_attributes:
    value: [None, "'window'", "'stream'", "'track'", "'free'"]
  hide: ${ 'part' if phase == 'auto' else 'none' }
- id: order
  label: Order
  dtype: enum
  options: [auto, nested, any]
  option_labels: [Automatic, Nested (paper), Any]
  option_attributes:
    value: [None, "'nested'", "'any'"]
  hide: ${ 'part' if order == 'auto' else 'none' }
- id: tone_list
  label: Tone List
  dtype: enum
  options: [typed, file, ctcss, dtmf, selcal, selcal32, two-tone, ccir, eea, eia, zvei1, zvei2, zvei3, dzvei, pzvei]
  option_labels: [Typed in below, From a file, CTCSS, DTMF, SELCAL, SELCAL 32, Two-tone pages, CCIR, EEA, EIA,
    ZVEI 1, ZVEI 2, ZVEI 3, DZVEI, PZVEI]
  hide: ${ 'part' if tone_list in ('typed', 'file') else 'none' }
- id: path
  label: List File
  dtype: file_open
  hide: ${ 'none' if tone_list == 'file' else 'all' }
- id: center
  label: Centre (Hz, for a list at RF)
  dtype: real
  default: '0'
  hide: ${ 'all' if tone_list != 'file' or type == 'float' else 'none' if center else 'part' }
- id: convention
  label: Tones Given As
  dtype: enum
  options: [radio, paper]
  option_labels: [Hz and phase, ω and φ]
  hide: ${ 'all' if tone_list != 'typed' else 'none' if convention == 'paper' else 'part' }
- id: freqs
  label: Frequencies (Hz)
  dtype: real_vector
  default: '[1000, 2000, 3000]'
  hide: ${ 'all' if tone_list != 'typed' or convention == 'paper' and (len(omega) > 0 or max(freqs, default=7) > 6.2832) else 'none' }
- id: omega
  label: ω (rad/sample)
  dtype: real_vector
  default: '[]'
  hide: ${ 'none' if tone_list == 'typed' and convention == 'paper' else 'all' }
- id: amplitudes
  label: Amplitudes (linear)
  dtype: real_vector
  default: '[]'
  hide: ${ 'all' if tone_list != 'typed' else 'none' if len(amplitudes) else 'part' }
- id: phases
  label: Phases (rad)
  dtype: real_vector
  default: '[]'
  hide: ${ 'all' if tone_list != 'typed' or convention == 'paper' and (len(omega) > 0 or max(freqs, default=7) > 6.2832) else 'none' if len(phases) else 'part' }
- id: phi
  label: φ (rad)
  dtype: real_vector
  default: '[]'
  hide: ${ 'all' if tone_list != 'typed' or convention != 'paper' else 'none' if len(phi) else 'part' }
- id: names
  label: Names
  dtype: raw
  default: '[]'
  hide: ${ 'all' if tone_list != 'typed' else 'part' }
- id: envelopes
  label: Envelopes f (linear)
  dtype: raw
  default: '[]'
  hide: ${ 'all' if tone_list != 'typed' else 'none' if hasattr(envelopes, '__len__') and len(envelopes) else 'part' }
- id: psi
  label: Envelopes Ψ (rad)
  dtype: raw
  default: '[]'
  hide: ${ 'all' if tone_list != 'typed' else 'none' if hasattr(psi, '__len__') and len(psi) else 'part' }
- id: watch
  label: Watch
  dtype: raw
  default: '[]'
  hide: ${ 'none' if watch else 'part' }
- id: tags
  label: Count Tags
  dtype: enum
  options: [window, change, none]
  option_labels: [Every window, On change, None]
  hide: part
- id: book
  label: Book of Calls
  dtype: file_open
  hide: ${ 'none' if book else 'all' if tone_list in ('typed', 'ctcss') else 'part' }
- id: tolerance
  label: Tolerance (Hz or %, 0 = auto)
  category: Decision
  dtype: real
  default: '0'
  hide: ${ 'none' if tolerance else 'part' }
- id: tolerance_unit
  label: Tolerance Unit
  category: Decision
  dtype: enum
  options: [hertz, percent]
  option_labels: [Hz, '%']
  hide: ${ 'none' if tolerance else 'part' }
- id: min_duration
  label: Shortest Tone (s)
  category: Decision
  dtype: raw
  default: None
  hide: ${ 'part' if min_duration is None else 'none' }
- id: max_count
  label: Highest Count (tones, 0 = auto)
  category: Decision
  dtype: int
  default: '0'
  hide: ${ 'none' if max_count else 'part' }
- id: alone
  label: Never Amid Speech
  category: Decision
  dtype: raw
  default: None
  options: [None, 'True', 'False']
  option_labels: [As listed, 'Yes', 'No']
  hide: ${ 'part' if alone is None else 'none' }
- id: min_count
  label: Lowest Count (tones)
  category: Decision
  dtype: int
  default: '0'
  hide: ${ 'none' if min_count else 'part' }
- id: sigma
  label: Noise Sigma (linear, 0 = estimate)
  category: Decision
  dtype: real
  default: '0'
  hide: ${ 'none' if sigma else 'part' }
- id: pfa
  label: False-Alarm Rate (per window)
  category: Decision
  dtype: real
  default: 1e-4
  hide: part
- id: dynamic_range
  label: Dynamic Range (dB, 0 = auto)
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
  vlen: ${ vlen }
- domain: message
  id: tones
  optional: true

outputs:
- domain: stream
  label: count
  dtype: float
  optional: ${ bool(watch) }
- domain: stream
  label: state
  dtype: f64
  vlen: 8
  optional: true
- domain: stream
  label: 'on'
  dtype: float
  multiplicity: ${ len(watch) or 1 if isinstance(watch, (list, tuple)) else 1 }
  hide: ${ not watch }
  optional: true
- domain: message
  id: lamp
  multiplicity: ${ len(watch) or 1 if isinstance(watch, (list, tuple)) else 1 }
  hide: ${ not watch }
  optional: true
- domain: message
  id: events
  optional: true
- domain: message
  id: measurements
  optional: true
- domain: message
  id: calls
  optional: true
  hide: ${ tone_list in ('typed', 'ctcss') }

# GRC shows a failed assertion as it is written, so each begins with its words.
asserts:
- >-
  ${ "Sample Rate must be above 0." and
  (samp_rate > 0) }
- >-
  ${ "Window must be from 2 to 4194304 samples, or 0 to have one chosen." and
  (window == 0 or 2 <= window <= 4194304) }
- >-
  ${ "Choose a List File, such as gr-qlnum measure writes." and
  (tone_list != 'file' or len(path) > 0) }
- >-
  ${ "Give from 1 to 512 Frequencies." and
  (tone_list != 'typed' or 1 <= len((omega if convention == 'paper' and len(omega) else freqs)) <= 512) }
- >-
  ${ "Window times the number of tones is past 33554432. Shorten one of them." and
  (tone_list != 'typed' or window * len((omega if convention == 'paper' and len(omega) else freqs)) <= 33554432) }
- >-
  ${ "List each of the Frequencies once." and
  (tone_list != 'typed' or len(set((omega if convention == 'paper' and len(omega) else freqs))) == len((omega if convention == 'paper' and len(omega) else freqs))) }
- >-
  ${ "Frequencies must lie within half the Sample Rate. For an RF frequency, subtract the centre." and
  (tone_list != 'typed' or convention == 'paper' or max(map(abs, (omega if convention == 'paper' and len(omega) else freqs)), default=0) <= samp_rate / 2) }
- >-
  ${ "Give ω in radians per sample, below 2π." and
  (tone_list != 'typed' or convention == 'radio' or max(map(abs, (omega if convention == 'paper' and len(omega) else freqs)), default=0) < 6.2832) }
- >-
  ${ "A real signal has no negative Frequencies. Drop the sign, or use the type Complex." and
  (tone_list != 'typed' or type == 'complex' or min((omega if convention == 'paper' and len(omega) else freqs), default=0) >= 0) }
- >-
  ${ "Give one of the Amplitudes for each frequency, or none." and
  (tone_list != 'typed' or len(amplitudes) in (0, len((omega if convention == 'paper' and len(omega) else freqs)))) }
- >-
  ${ "Amplitudes are linear and above 0, not in dB." and
  (tone_list != 'typed' or convention == 'paper' or min(amplitudes, default=1) > 0) }
- >-
  ${ "Give one of the Phases for each frequency, or none." and
  (tone_list != 'typed' or len((phi if convention == 'paper' and len(omega) else phases)) in (0, len((omega if convention == 'paper' and len(omega) else freqs)))) }
- >-
  ${ "Give one of the Names for each frequency, each in its own quotes, or none." and
  (tone_list != 'typed' or names is None or
  (1 if isinstance(names, (str, int, float)) else len(names)) in (0, len((omega if convention == 'paper' and len(omega) else freqs)))) }
- >-
  ${ "Envelopes need a row for each frequency, with a number for each sample of the Window. Or leave them empty." and
  (tone_list != 'typed' or all(rows is None or hasattr(rows, '__len__') and len(rows) in (0, len((omega if convention == 'paper' and len(omega) else freqs))) and
  all(hasattr(row, '__len__') and window in (0, len(row)) for row in rows) for rows in (envelopes, psi))) }
- >-
  ${ "This Phase Mode needs Amplitudes and Phases. Give them, or use Automatic." and
  (phase not in ('window', 'stream') or tone_list == 'file' or
  tone_list == 'typed' and len(amplitudes) * len((phi if convention == 'paper' and len(omega) else phases)) > 0) }
- >-
  ${ "Search does not go with this Phase Mode. Use Track or Free." and
  (phase not in ('window', 'stream') or search == 0) }
- >-
  ${ "Tolerance cannot be negative." and
  (tolerance >= 0) }
- >-
  ${ "Shortest Tone is a number of seconds, or None to leave it to the list." and
  (min_duration is None or isinstance(min_duration, (int, float)) and min_duration >= 0) }
- >-
  ${ "Highest Count must be 0, or at least the Lowest Count." and
  (max_count == 0 or max_count >= max(min_count, 1)) }
- >-
  ${ "Lowest Count must be from 0 to the number of tones." and
  (0 <= min_count <= (len((omega if convention == 'paper' and len(omega) else freqs)) if tone_list == 'typed' else 512)) }
- >-
  ${ "Noise Sigma must be from 1e-30 to 1e30, or 0 to have it estimated." and
  (sigma == 0 or 1e-30 <= sigma <= 1e30) }
- >-
  ${ "False-Alarm Rate is a probability above 0 and up to 0.5, such as 1e-4." and
  (0 < pfa <= 0.5) }
- >-
  ${ "Dynamic Range counts dB under the strongest tone. Drop the sign." and
  (dynamic_range >= 0) }
- >-
  ${ "Search must be from 0 to half the Sample Rate." and
  (0 <= search <= max(samp_rate, 0) / 2) }
- >-
  ${ "Hold must be from 1 to 1000 windows." and
  (1 <= hold <= 1000) }
- >-
  ${ "Vector Length must be 1 for a stream of samples, or the window: from 2 to 4194304." and
  (1 <= vlen <= 4194304) }
- >-
  ${ "Time restarts in each vector. Use the Phase Mode Window in place of Stream." and
  (vlen == 1 or phase != 'stream') }

templates:
  imports: from gnuradio import qlnum
  make: |-
    qlnum.estimator(
        % if tone_list == 'file':
        qlnum.read_tones(${path}, samp_rate=${samp_rate}, center=(${center if type == 'complex' else 0}) or None),
        % elif tone_list != 'typed':
        qlnum.read_tones('${tone_list}', samp_rate=${samp_rate}),
        % elif convention == 'paper':
        qlnum.Tones.from_omega((${amplitudes}), (${omega if omega.strip('[]() ') else freqs}), (${phi if omega.strip('[]() ') else phases}), (${envelopes}), (${psi}), names=(${names}), samp_rate=${samp_rate}),
        % else:
        qlnum.Tones((${freqs}), (${amplitudes}), (${phases}), (${names}), ${samp_rate}, (${envelopes}), (${psi})),
        % endif
        (${window}) or None if (${vlen}) == 1 else None, vlen=${vlen}, tags='${tags}', watch=(${watch}),
        dtype=${type}, phase=${phase.value}, order=${order.value},
        book=qlnum.read_book(${book}) if ${book} else None,
        **{'min_count': ${min_count},
        'sigma': (${sigma}) or None,
        'pfa': ${pfa},
        'dynamic_range': (${dynamic_range}) or None,
        'search': ${search},
        'hold': ${hold},
        'tolerance': (${tolerance}) and ${"'%r%%' % float" if tolerance_unit == 'percent' else ''}(${tolerance}) or None,
        'min_duration': ${min_duration or None},
        'max_count': (${max_count}) or None,
        'alone': ${alone}})
  # The keys are quoted because GRC would take a bare one for the flowgraph's variable of that name.
  callbacks:
  - |-
    % if tone_list == 'file':
    edit(**{'tone_list': ${path}, 'samp_rate': ${samp_rate}, 'center': (${center if type == 'complex' else 0}) or None})\
    % elif tone_list != 'typed':
    edit(**{'tone_list': '${tone_list}', 'samp_rate': ${samp_rate}})\
    % else:
    % if convention == 'paper':
    edit(**{'omega': (${omega if omega.strip('[]() ') else freqs}), 'phi': (${phi if omega.strip('[]() ') else phases}), \
    % else:
    edit(**{'freqs': (${freqs}), 'phases': (${phases}), \
    % endif
    'amplitudes': (${amplitudes}), 'names': (${names}), 'samp_rate': ${samp_rate}, \
    'envelopes': (${envelopes}), 'psi': (${psi})})\
    % endif
  - >-
    update(**{'min_count': ${min_count},
    'sigma': (${sigma}) or None,
    'pfa': ${pfa},
    'dynamic_range': (${dynamic_range}) or None,
    'search': ${search},
    'hold': ${hold},
    'tolerance': (${tolerance}) and ${"'%r%%' % float" if tolerance_unit == 'percent' else ''}(${tolerance}) or None,
    'min_duration': ${min_duration or None},
    'max_count': (${max_count}) or None,
    'alone': ${alone}})

documentation: |-
  Says how many of the listed tones each window holds: Window samples in, one count out. A window with NaN or Inf gives -1. With the Window at Automatic, or 0, one is chosen for the list and printed at the start. With a Vector Length above 1, each input item is a whole window, as from Streams to Vector or Frames at Tags, and time restarts in each.

  TONES
  Take a standard list, a list file such as "gr-qlnum measure" writes, or type the tones in. Frequencies are in Hz (baseband for IQ), with commas between them. Names need quotes: 'low', 'high'. Amplitudes, Phases and Names may stay empty.
  A tone is a*cos(2*pi*f*n/rate + phase), or a*exp(j(...)) for IQ, where n = 0 is the first sample of the stream, also after a change. Given as in the paper, a tone is a*cos(ω*t - φ), with t = n + 1; a real tone past π is folded to 2π - ω. While ω is empty, the fields Frequencies and Phases hold ω and φ.
  Envelopes f multiply a, and Envelopes Ψ add to the phase. Each has a row for each tone and a column for each sample of the window, such as [numpy.hanning(128)] * 3, and repeats in each window.

  WATCH
  Each tone named here, in quotes, gets two outputs, numbered in the order of the names. "on" is 1 for each window that holds the tone, and else 0. "lamp" goes to a QT GUI LED Indicator.

  PHASE MODE
  Free: any phase.
  Track: follows frequency, amplitude and phase as they drift.
  Stream: the paper's rule, for tones that stay exactly as listed.
  Window: the same with time restarting in each window.
  Automatic: start here. What the list says, or else Free, or Track if phases are given. With amplitudes too, a filter applies the paper's likelihood and learns the list's errors.

  ORDER
  Nested: the first tones of the list. Any: any combination.

  DECISION
  Fields at "auto" or None follow the list. Tolerance is how far a tone may be from its listed frequency; for IQ, % is of its offset from the centre. Shortest Tone is how long a tone lasts at least; 0 switches off the list's. Highest Count is how many are on at once at most. Dynamic Range ignores lines that far under the strongest. Search finds a tuning error that all tones share, within plus or minus so many Hz. Hold changes a tone's state only after so many windows in a row agree.

  PORTS
  count: tagged nu_hat; under Any also "present" with the names, where they change. Upstream tags land on their window.
  state: connect Tone Count Error or QT GUI Tone Count here.
  events: a dict for each start and each end of a tone, with tone, on, sample, start_s, duration_s, freq_hz, level_db, snr_db and p_false, and utc if an rx_time tag gave the date. Connect Message Debug or a ZMQ message sink.
  calls: a dict for each dialling, SELCAL code, five-tone call or page, with code, name, list, start_s, duration_s, snr_db, p_false, freqs_hz, sample, samples and perhaps utc. The name comes from the Book of Calls, a CSV file with the columns name and code.
  tones: a dict, or a (key . value) pair, with freqs, amplitudes, phases, or a, omega, phi, envelopes, psi. The list may be empty, and amplitudes complex. It holds from the next window, or with the key "at" from the first that begins at or after that input item. A stream tag "tones" with the same dict holds from its own item. With either, the phases refer to that item. A change is tagged "tones" on the count. A bad one is logged and ignored.
  measurements: under Track or Automatic, the tones as now measured.

file_format: 1
