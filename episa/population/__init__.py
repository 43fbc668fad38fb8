"""Batch runs: records through extraction and the rules, into a store or a file."""
