"""From files and frames to checked series."""
