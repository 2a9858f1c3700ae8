"""The channels that the user names, and where they lie in the band."""
