"""XML: EAD, EAC-CPF, Dublin Core and DigitArq's own, alone or in OAI-PMH replies."""
