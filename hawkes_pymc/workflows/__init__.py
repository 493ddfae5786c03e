"""Work that spans fits or models."""
