"""Class expressions in Manchester syntax, answered from the stored graph or by a reasoner."""
