"""Answers from a posterior, written once against `parts.protocol.Process`."""
