"""Builds star pattern databases from the catalogue."""
