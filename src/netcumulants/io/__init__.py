"""Files in, events out. ROOT layouts are data (layouts.toml); text formats are recognised by content."""
