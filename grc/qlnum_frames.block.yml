id: qlnum_frames
label: Frames at Tags
category: '[Tone Count]'
flags: [python]

parameters:
- id: type
  label: IO Type
  dtype: enum
  options: [complex, float]
  option_labels: [Complex (IQ), Float (real)]
  hide: part
- id: window
  label: Window (samples)
  dtype: int
  default: '128'
- id: trigger
  label: Trigger Key
  dtype: string
  default: pulse

inputs:
- domain: stream
  dtype: ${ type }

outputs:
- domain: stream
  dtype: ${ type }
  vlen: ${ window }

asserts:
- >-
  ${ "Window must be from 2 to 4194304 samples." and
  (2 <= window <= 4194304) }
- >-
  ${ "Give the Trigger Key: the key of the tags at which frames begin." and
  (len(trigger) > 0) }

templates:
  imports: from gnuradio import qlnum
  make: qlnum.frames(${window}, ${trigger}, ${type})

documentation: |-
  Cuts a frame from the stream at each tag with the Trigger Key, such as a radar's pulse or a packet's preamble. Samples that are lost between two frames then misalign nothing.

  Each output item is a vector of Window samples, the first of which had the tag. Give the Tone Count Estimator that number as its Vector Length.

  Frames may overlap, and samples outside them are dropped. Every tag goes to the first frame that begins at or after it, so a tag "tones" changes the list for that frame.

file_format: 1
