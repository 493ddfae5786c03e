"""Which event caused which: draws of the parents, and the likelihoods given them."""
