"""Text files. Each format is a `Grammar`, which checks all the lines of a piece at once."""
