"""Events in a record's text: a classifier chooses the texts, and patterns find the facts."""
