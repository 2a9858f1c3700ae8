"""The gr-qlnum command: one module per subcommand."""
