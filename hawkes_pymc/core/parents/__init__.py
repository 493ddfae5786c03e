"""These modules draw which event caused which, and give the likelihoods given those parents."""
