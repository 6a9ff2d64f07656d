"""The vibronic plugin."""
