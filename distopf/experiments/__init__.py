"""Many solves at once: batches of cases, and scaling experiments."""
