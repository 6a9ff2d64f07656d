"""Independent references and helpers that several test modules share."""
