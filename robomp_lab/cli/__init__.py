"""The ``robomp-lab`` command: one module per subcommand, and the course server."""
