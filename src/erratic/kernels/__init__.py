"""The moves of the samplers, one a file. Every array has a leading axis of chains."""
