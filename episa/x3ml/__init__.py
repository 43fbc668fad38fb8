"""The X3ML engine: XML to RDF, by mappings in the CIDOC-CRM community's format."""
