"""Readers of rate tables and request traces."""
