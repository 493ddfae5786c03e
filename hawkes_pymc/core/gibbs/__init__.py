"""The Gibbs sweeps are made from these updates."""
