"""Who moves when, and when to stop."""
