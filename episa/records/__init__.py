"""A record, its canonical fields, its dates and the events found in its text."""
