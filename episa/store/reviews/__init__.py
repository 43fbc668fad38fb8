"""People's verdicts on events, and the events that result from a record, its extraction and its reviews."""
