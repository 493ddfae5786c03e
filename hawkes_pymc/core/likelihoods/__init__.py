"""The log-likelihoods with their gradients, and the intensity along a timeline."""
