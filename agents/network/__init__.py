"""What surrounds the nodes: time, timers, and links that misbehave."""
