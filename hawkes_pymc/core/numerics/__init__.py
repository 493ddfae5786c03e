"""Vector arithmetic, probability laws and maps that the rest of the core builds on."""
