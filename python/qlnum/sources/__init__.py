"""Recordings and pipes, with a module for each format."""
