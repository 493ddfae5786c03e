"""Figures and the report, made from result objects. Matplotlib is imported on first use."""
