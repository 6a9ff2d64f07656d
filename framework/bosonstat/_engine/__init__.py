"""From a question to an estimate: planning, running and intervals."""
