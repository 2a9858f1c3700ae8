"""One module for each kind of recording. `recording.py` lists them."""
