"""Where clusters run: in this process, or on Ray actors."""
