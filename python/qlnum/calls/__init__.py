"""Audio to calls, by the list's pattern and the user's book. docs/calls.md has the model.

reader        one list's stream: all state is here, or in the next three
spectrogram   frames of log power, and their floor
screen        tells in which frames a symbol may sound; the `schedule` makes stretches of those
decoder       reads one `stretch`, by the `plan`, `alphabet` and `grammar` of the list:
  tunings       where the tones may lie
  likelihood    nats for each symbol and frame; `sender` adds those of keys under talk
  candidates    the symbols, tunings and levels that are tried
  posterior     sums over all readings
  spelling      the codes, and their doubts
  other_sound   the rival to each call, from its `sounds`
rivals        one call for what several lists have heard
book          a code's name; the other files named book_… are its parts
"""
