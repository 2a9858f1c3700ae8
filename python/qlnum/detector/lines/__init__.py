"""From peaks to lines, and from lines to one measurement for each tone."""
