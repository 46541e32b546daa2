"""What `--gap` proves: the cuts, the tree of bounds, and their recheck. It needs no solver."""
