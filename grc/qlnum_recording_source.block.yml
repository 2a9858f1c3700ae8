id: qlnum_recording_source
label: Recording Source
category: '[Tone Count]'
flags: [python]

parameters:
- id: path
  label: File
  dtype: file_open
- id: type
  label: Output Type
  dtype: enum
  options: [complex, float]
  option_labels: [Complex (IQ), Float (real)]
  hide: part
- id: repeat
  label: Repeat
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
- id: format
  label: Raw Format
  dtype: enum
  options: ['None', "'cu8'", "'cs8'", "'cs16'", "'cu16'", "'cs32'", "'cf32'", "'cf64'", "'s16'", "'f32'"]
  option_labels: [From the file, cu8 (RTL-SDR), cs8 (HackRF), cs16, cu16, cs32, cf32 (File Sink), cf64, s16 (real), f32 (real)]
  hide: ${ 'part' if format == 'None' else 'none' }
- id: rate
  label: Sample Rate (S/s)
  dtype: raw
  default: None
  hide: ${ 'part' if rate is None else 'none' }
- id: center
  label: Centre Frequency (Hz)
  dtype: raw
  default: None
  hide: ${ 'part' if center is None else 'none' }
- id: channels
  label: Channels
  dtype: raw
  default: None
  options: ['None', "'iq'", "'left'", "'right'"]
  option_labels: [From the file, I and Q, Left, Right]
  hide: ${ 'part' if channels is None else 'none' }
- id: start
  label: Start (s)
  dtype: real
  default: '0'
  hide: ${ 'none' if start else 'part' }
- id: duration
  label: Duration (s)
  dtype: raw
  default: None
  hide: ${ 'part' if duration is None else 'none' }

outputs:
- domain: stream
  dtype: ${ type }

asserts:
- >-
  ${ "Choose a recording. To make one to try, run gr-qlnum sample." and
  (len(path) > 0) }
- >-
  ${ "Give a sample rate above 0, or None to take it from the file." and
  (rate is None or rate > 0) }
- >-
  ${ "Give the centre in Hz, or None to take it from the file." and
  (center is None or abs(center) < 1e15) }
- >-
  ${ "Start must be 0 or more seconds." and
  (start >= 0) }
- >-
  ${ "Give a Duration above 0 seconds, or None for the whole recording." and
  (duration is None or duration > 0) }
- >-
  ${ "Two channels read as I and Q need the type Complex." and
  (channels != 'iq' and ',' not in str(channels) or type == 'complex') }
- >-
  ${ "Choose the type Complex for an IQ format, and Float for a real one." and
  (format == 'None' or channels == 'iq' or ',' in str(channels) or format.startswith("'c") == (type == 'complex')) }

templates:
  imports: from gnuradio import qlnum
  make: |-
    qlnum.recording_source(${path}, dtype=${type}, repeat=${repeat}, format=${format},
        rate=${rate}, center=${center}, channels=(${channels}), start=${start}, duration=${duration})

documentation: |-
  Plays a recording: SigMF (either file of the pair, or an archive), WAV, FLAC and other sound files, KiwiSDR's WAV, SDRangel's .sdriq, the output of a File Meta Sink, or raw samples. Integers are scaled to ±1. It plays as fast as the flowgraph takes samples: add a Throttle to watch in real time.

  Output Type: must match the recording.

  Raw Format, Sample Rate, Centre Frequency: taken from the file's metadata, or from names such as g001_433.92M_250k.cu8. A value here overrides them; None leaves it to the file. If the format or rate cannot be known, the flowgraph stops with a message. The block does not resample, and GRC cannot see into the file: give the other blocks the recording's rate yourself.

  Channels: whether a two-channel file holds I and Q, or which channel to play as a real signal. For more channels, type a number, counted from 1, or those of I and Q: 3, 4.

  Start, Duration: the stretch to play and repeat. A Duration of None plays to the end.

  Tags, on the first sample, at each capture and at each repeat, in UHD's form:
    rx_rate: samples per second.
    rx_freq: the centre frequency in Hz, if it is known.
    rx_time: whole and fractional seconds since 1970, or since the start of the recording if that does not say when it was made.

file_format: 1
