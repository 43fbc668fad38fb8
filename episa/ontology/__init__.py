"""Classes and properties: CIDOC CRM's, and those of any ontology that a rule file names."""
