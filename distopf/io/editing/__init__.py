"""A case as tables in engineering units, and changed copies of it."""
