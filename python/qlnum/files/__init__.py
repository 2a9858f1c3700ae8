"""What all that read or write files share: text, units and safe writing."""
