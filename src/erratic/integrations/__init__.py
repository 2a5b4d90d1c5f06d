"""Estimators for other libraries' pipelines. Each module needs its host, from the extra of that name."""
