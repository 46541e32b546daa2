"""The periods of a study, each built when it is needed."""
