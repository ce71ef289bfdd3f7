"""The equilibria of what elimination leaves open, by a SAT solver."""
