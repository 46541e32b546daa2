"""Testing a dispatch against outages, and proving that one cannot be secured."""
