"""These modules give the log-likelihoods, their gradients, and the intensity along a timeline."""
