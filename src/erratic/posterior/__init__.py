"""The trace, the `Fit` that summarises it, and its saved form."""
