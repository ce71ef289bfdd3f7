"""The emulated network between nodes: time, latency, loss and faults."""
