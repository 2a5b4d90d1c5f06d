"""Priors, the Whittle likelihood and the joint log density."""
