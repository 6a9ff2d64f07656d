"""The built-in plugins, one package each. They register through the `bosonstat` entry-point group."""
