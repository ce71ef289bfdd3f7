"""Who requests what, how often."""
