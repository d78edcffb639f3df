"""From a config to a plan of what to read, and from a plan and events to sums."""
