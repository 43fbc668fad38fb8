"""Sending the graph to a SPARQL server."""
