"""ROOT files. Their layouts are data, in layouts.toml."""
