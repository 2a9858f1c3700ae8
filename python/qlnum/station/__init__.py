"""Where the rows of an unattended run go: a log, a command, a broker. None of them can hold up the listening."""
