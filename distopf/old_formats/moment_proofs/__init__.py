"""The proofs that `--gap` wrote in format versions 1 and 2. Their rows must never change."""
