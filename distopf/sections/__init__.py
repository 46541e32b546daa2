"""The relaxation of a study in sections, each built and kept by the workers that solve it."""
