"""The quadratic plugin."""
