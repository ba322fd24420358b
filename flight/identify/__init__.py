"""From spots to named stars."""
