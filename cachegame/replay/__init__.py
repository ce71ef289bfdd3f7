"""Caching policies that act request by request."""
