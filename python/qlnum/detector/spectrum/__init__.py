"""From samples to cells, the noise floor under them, and the peaks that wake tones."""
