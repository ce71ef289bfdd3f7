"""What a profile is worth, whether it is a sink, and how good one could be."""
