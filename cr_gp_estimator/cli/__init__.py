"""The `cr-gp` command: one module per subcommand."""
