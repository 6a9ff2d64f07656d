"""The product plugin."""
