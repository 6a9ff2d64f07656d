"""The clicks plugin."""
