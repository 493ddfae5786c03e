"""What models are made of: parameters, priors, kernels, and the protocol that they fulfil."""
