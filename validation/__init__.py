"""The long statistical checks: `make validate MODEL=name`."""
