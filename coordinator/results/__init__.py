"""What a run leaves: its history, its result and an account of any oscillation."""
