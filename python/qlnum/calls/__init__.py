"""Events to calls, by the list's pattern and the user's book. docs/calls.md has the model.

listening   the tones that the detector is given, where a dial error hides the listed ones
reader      gathers events until a call is over; the only state, with `windows`
sounds      events to the symbols that they may be
faint       symbols that gave no event, sought in the `windows`
judge       the likeliest calls among all of those, and how sure each is
book        a code's name
rivals      one call for what several lists have heard
"""
