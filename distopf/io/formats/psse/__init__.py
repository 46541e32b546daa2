"""PSS/E RAW files. `docs/case-files.md` says what becomes of each field."""
