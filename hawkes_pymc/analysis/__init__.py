"""Analyses of a posterior, which serve any model that follows `parts.protocol.Process`."""
