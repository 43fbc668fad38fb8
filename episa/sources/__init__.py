"""Files into records, streamed: one module for each format."""
