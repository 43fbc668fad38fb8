"""Visitors' queries, run in processes that can be killed. Oxigraph has no limits of its own."""
