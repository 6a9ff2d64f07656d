"""The perceval plugin."""
