"""What `fly --record` keeps, and how it is read back."""
