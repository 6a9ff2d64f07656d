"""The validation plugin."""
