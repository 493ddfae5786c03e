"""These particle filters integrate over latent jumps, shocks and paths."""
