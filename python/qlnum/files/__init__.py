"""Recordings, tone lists and results."""
