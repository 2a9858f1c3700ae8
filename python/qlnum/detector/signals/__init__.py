"""Signals that are not steady lines. Each has a `State` for one tone, and a `review` that may amend its measurement."""
