"""Finding records by code or keyword, and describing what the graph holds."""
