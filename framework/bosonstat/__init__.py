from bosonstat._core.errors import BosonStatError, InputError, PluginError, PluginWarning, UnsupportedError
