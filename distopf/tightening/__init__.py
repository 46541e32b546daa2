"""Closing the gap by cuts, bound tightening and spatial branch and bound (`docs/method.md`)."""
