"""The updates from which the Gibbs sweeps are made."""
