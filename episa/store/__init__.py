"""The store: one folder, with the records in SQLite and generations of the graph in Oxigraph."""
