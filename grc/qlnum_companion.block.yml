id: qlnum_companion
label: Tone Count Error
category: '[Tone Count]'
flags: [python]

parameters:
- id: amplitude_error
  label: Amplitude Error (fraction)
  dtype: real
  default: '0'
  hide: ${ 'none' if amplitude_error else 'part' }
- id: frequency_error
  label: Frequency Error (bins)
  dtype: real
  default: '0'
  hide: ${ 'none' if frequency_error else 'part' }
- id: phase_error
  label: Phase Error (rad)
  dtype: real
  default: '0'
  hide: ${ 'none' if phase_error else 'part' }
- id: true_count
  label: True Count (-1 = as counted)
  dtype: int
  default: '-1'
  hide: ${ 'part' if true_count < 0 else 'none' }
- id: bounds
  label: Worst-Case Bounds (fraction, bins, rad)
  dtype: real_vector
  default: '[0, 0, 0]'
  hide: ${ 'none' if any(bounds) else 'part' }

inputs:
- domain: stream
  label: state
  dtype: f64
  vlen: 8

outputs:
- domain: stream
  label: p_a
  dtype: float
  optional: true
- domain: message
  id: figures
  label: figures
  optional: true

asserts:
- >-
  ${ "Amplitude Error must be above -1. It is a fraction: 0.1 is 10 % high." and
  (amplitude_error > -1) }
- >-
  ${ "True Count must be 0 or more, or -1 to take the count as found." and
  (true_count >= -1) }
- >-
  ${ "Give three Worst-Case Bounds from 0 up: amplitude (under 1), bins and radians." and
  (len(bounds) == 3 and min(bounds) >= 0 and bounds[0] < 1) }

templates:
  imports: from gnuradio import qlnum
  make: qlnum.companion((${amplitude_error}, ${frequency_error}, ${phase_error}), None if (${true_count}) < 0 else ${true_count}, list((${bounds})))
  callbacks:
  - assume((${amplitude_error}, ${frequency_error}, ${phase_error}), None if (${true_count}) < 0 else ${true_count}, list((${bounds})))

documentation: |-
  The running probability p_a that the count is wrong.

  Connect the input to the Tone Count Estimator's "state" output. The tones, window, count and noise come along.

  p_a is the probability that a window's verdict is wrong, so its mean is the error rate. With the paper's rule (Window or Stream, Nested, and nothing that steadies or trims the count), it is the paper's abridged error probability: the chance that one tone more or fewer fits better, at the errors of measurement that the signal shows. Where those spoil the count, p_a is at least 0.5.

  ASSUMPTIONS (Window or Stream only)
  These take the place of the estimates. The three errors say how the listed tones differ from the true ones: a* = a(1 + error), omega* = omega + error*2*pi/Window, phi* = phi + error. True Count fixes the number of tones really present. Worst-Case Bounds [amplitude, frequency, phase] add the largest p_a for errors within plus or minus these.

  PORTS
  p_a: one float for each window.
  figures: a dict for the newest window of each call, with window, count, p_a, sigma, status and rule. Where they exist it has R, Q, worst_p_a, and each tone's amplitude_error, frequency_error and phase_error.

file_format: 1
