"""A run's results, for the terminal, for programs, for CI and for the browser."""
