"""The desktop subcommands."""
