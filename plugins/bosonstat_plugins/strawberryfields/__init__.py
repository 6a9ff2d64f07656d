"""The strawberryfields plugin."""
