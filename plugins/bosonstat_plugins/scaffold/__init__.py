"""The scaffold plugin."""
