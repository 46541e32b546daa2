"""Results for people: the summary, the notebook view and the HTML report."""
