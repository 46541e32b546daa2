"""What is kept only so that earlier releases' results open and verify, and their runs resume."""
