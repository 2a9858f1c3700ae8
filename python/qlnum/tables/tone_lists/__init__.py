"""Tone lists as people write them."""
