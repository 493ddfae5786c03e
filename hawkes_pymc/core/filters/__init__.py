"""Particle filters, which integrate over latent jumps, shocks and paths."""
