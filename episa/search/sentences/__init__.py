"""Search by sentence: conditions on the Fundamental Relations, joined by and, or and not."""
