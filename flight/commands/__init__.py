"""The subcommands that run on the Pi."""
