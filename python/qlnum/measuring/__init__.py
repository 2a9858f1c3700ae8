"""Finding the tones in a signal. `qlnum.measure` is the block, so this package has another name.

The command, the block and `arrays.measure_tones` all call `tones.measure_chunks`. Frequencies are in cycles per sample
and times in samples until the list is made.

    survey                cuts the signal into stretches, and follows each tone from one to the next
      stretch             finds the lines of one stretch, each a `line.FoundLine`:
        peaks             CFAR peaks in spectra of every resolution, over their `floor`
        model_selection   the model that fits a peak, judged in its `subband`: steady, keyed (`keying`, `bursts`,
                          `beats`), `pulses` or `drift`
        pieces            joins the lines that are one wandering or fading tone
        close_tones       in one window, parts close tones and adds weak ones, by matching `pursuit`
        joint_fit         least squares over all steady tones
    matching              pairs the tones with a rough list
    spurs                 tells the few wanted tones from hum and spurs
    facts                 window, tolerance and the rest of what the list tells `count`; `loudness` decides `alone`
"""
