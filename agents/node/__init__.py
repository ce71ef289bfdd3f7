"""A node as a state machine: no clock, network or chance."""
