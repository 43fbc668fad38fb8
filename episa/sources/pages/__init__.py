"""Records from the pages of DigitArq and Archeevo sites, read by labels and document order."""
