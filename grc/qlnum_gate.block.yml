# Made by source/make.py from source/detecting.in. Edit that.
id: qlnum_gate
label: Tone Gate
category: '[Tone Count]'
flags: [python]

parameters:
- id: type
  label: IO Type
  dtype: enum
  options: [complex, float]
  option_labels: [Complex (IQ), Float (real)]
  hide: part
- id: samp_rate
  label: Sample Rate (S/s)
  dtype: real
  default: samp_rate
- id: window
  label: Window (samples)
  dtype: int
  default: '0'
  options: ['0']
  option_labels: [Automatic]
  hide: ${ 'none' if window else 'part' }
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
- id: open_on
  label: Open On
  dtype: raw
  default: '[]'
  hide: ${ 'none' if open_on else 'part' }
- id: closed
  label: While Closed
  dtype: enum
  options: [zero, drop, pass]
  option_labels: [Send zeros, Send nothing, Pass and only tag]
- id: lead_in
  label: Lead-In (s)
  dtype: real
  default: '0'
  hide: ${ 'none' if lead_in else 'part' }
- id: hang
  label: Hang Time (s)
  dtype: real
  default: '0'
  hide: ${ 'none' if hang else 'part' }
- id: delay
  label: Delay (s)
  dtype: raw
  default: None
  hide: ${ 'part' if delay is None else 'none' }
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
- domain: message
  id: tones
  optional: true

outputs:
- domain: stream
  dtype: ${ type }
- domain: message
  id: lamp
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
  ${ "Lead-In and Hang Time are seconds from 0 up." and
  (lead_in >= 0 and hang >= 0) }
- >-
  ${ "Delay is a number of seconds: 0 for a live squelch, or None to lose no sample." and
  (delay is None or isinstance(delay, (int, float)) and delay >= 0) }

templates:
  imports: from gnuradio import qlnum
  make: |-
    qlnum.gate(
        % if tone_list == 'file':
        qlnum.read_tones(${path}, samp_rate=${samp_rate}, center=(${center if type == 'complex' else 0}) or None),
        % elif tone_list != 'typed':
        qlnum.read_tones('${tone_list}', samp_rate=${samp_rate}),
        % elif convention == 'paper':
        qlnum.Tones.from_omega((${amplitudes}), (${omega if omega.strip('[]() ') else freqs}), (${phi if omega.strip('[]() ') else phases}), (${envelopes}), (${psi}), names=(${names}), samp_rate=${samp_rate}),
        % else:
        qlnum.Tones((${freqs}), (${amplitudes}), (${phases}), (${names}), ${samp_rate}, (${envelopes}), (${psi})),
        % endif
        (${window}) or None,
        closed='${closed}', delay=${delay}, **{'open_on': (${open_on}),
        'lead_in': ${lead_in},
        'hang': ${hang}},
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
  - >-
    update(**{'open_on': (${open_on}),
    'lead_in': ${lead_in},
    'hang': ${hang}})

documentation: |-
  Passes its input while the chosen tones are on: a tone squelch, or a trigger for a recording.

  The tones, the Window (in samples) and the Decision tab are those of the Tone Count Estimator. List the neighbours of the wanted tone too, so that they are told from it: for CTCSS, take the standard list and name your tone in Open On.

  Open On: the names of the tones that open the gate, such as '100.0' or 'A', 'B'. Empty means any tone of the list. A call's code, such as '12345', or a name from the Book of Calls opens it after that call.
  While Closed: zeros suit an Audio Sink, nothing suits a File Sink, and passing suits a Tagged File Sink.
  Lead-In: how long before a tone the gate opens. The samples are held back that much longer.
  Hang Time: how long after a tone or a call it stays open. After a call, 0 means 30 s.
  Delay: 0 makes a live squelch, which holds nothing back and opens on a clear CTCSS tone in about 0.2 s. None holds the samples back until it has decided, so that none is lost.

  TAGS
  squelch_sob, and burst = True: where it opens.
  squelch_eob, and burst = False: where it closes.
  tone_on, tone_off: at the edges of a chosen tone, with its name.
  Upstream tags stay on their samples.

  PORTS
  lamp: goes to a QT GUI LED Indicator, which is lit while the gate is open.
  tones, events, measurements, calls: as on the Tone Count Estimator.

file_format: 1
