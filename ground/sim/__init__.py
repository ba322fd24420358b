"""The simulator: how a spacecraft turns, and what its camera then sees."""
