"""Spearstar's public API."""
