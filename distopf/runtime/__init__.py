"""What every run needs beside the mathematics: its journal, signals and storage."""
