"""The TOML configuration: one module a section, and the reader they share."""
