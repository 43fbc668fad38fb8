"""Showing that a graph has all of its records and nothing else, and what other rules would make of it."""
