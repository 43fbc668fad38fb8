"""Records from addresses: record pages, DigitArq's API and OAI-PMH, fetched politely."""
