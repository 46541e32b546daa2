"""What a solve returns: the result, its tables, its files and their migrations."""
