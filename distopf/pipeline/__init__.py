"""A solve from start to end. `outline.py` is the method, and the rest attends to it."""
