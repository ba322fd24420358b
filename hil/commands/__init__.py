"""The test bench's subcommands."""
