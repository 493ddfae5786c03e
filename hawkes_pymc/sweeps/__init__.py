"""Gibbs sweeps and EM steps, as plain functions of arrays."""
