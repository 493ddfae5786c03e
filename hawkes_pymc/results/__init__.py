"""What a fit gives: checks, forecasts, parents, scores and storage, each with its plot."""
