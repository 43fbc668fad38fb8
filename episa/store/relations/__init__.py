"""The Fundamental Relations that a store keeps: in a graph of their own, and as numbers for searching."""
