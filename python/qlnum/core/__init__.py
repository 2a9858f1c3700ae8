"""Tones, correlation, decision rules, tracking, noise and measuring: NumPy and SciPy only, no I/O."""
