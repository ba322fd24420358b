"""What `solve` and `replay` print and write."""
