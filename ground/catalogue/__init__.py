"""The shipped extract of Hipparcos 2."""
