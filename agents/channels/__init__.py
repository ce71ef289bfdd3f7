"""Reliable connections between the processes of one run."""
