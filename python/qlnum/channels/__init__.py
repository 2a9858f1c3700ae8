"""From a band of IQ to the audio of each channel that has a carrier. docs/channels.md has the method."""
