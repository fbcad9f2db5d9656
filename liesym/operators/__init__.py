"""What a user may write, turned into an exact normal form with a bracket."""
