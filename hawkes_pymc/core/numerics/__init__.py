"""The rest of the core builds on this vector arithmetic, and on these laws and maps."""
