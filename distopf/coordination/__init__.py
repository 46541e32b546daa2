"""The methods that solve the relaxation."""
