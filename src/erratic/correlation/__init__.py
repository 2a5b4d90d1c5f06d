"""The dates on which the dependence among series changes, once each one's own changes are taken out."""

# Read changes.py first.
from erratic.correlation.changes import CorrelationChanges, correlation_changes

__all__ = ["CorrelationChanges", "correlation_changes"]
