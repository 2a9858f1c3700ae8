title: gr-qlnum
brief: Count the known tones in a signal, with the probability of being wrong
tags:
  - sdr
  - detection
  - estimation
  - tones
author:
  - The gr-qlnum contributors
copyright_owner:
  - The gr-qlnum contributors
license: GPL-3.0-or-later
gr_supported_version:
  - v3.10
dependencies:
  - numpy
  - scipy
  - numba
  - click
  - av
  - charset-normalizer
  - tqdm
description: |-
  Python blocks and a command that say, for each window of samples, how many of a list of roughly measured tones are
  present, and how likely that count is to be wrong. The method is the quasi-likelihood estimator of Kharin and
  Chernoyarov, "Determining the Number of Sinusoids Measured with Errors".
file_format: 1
