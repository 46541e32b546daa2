"""Changes of a case, for scenarios and periods: from our tables, and from MATPOWER's."""
