"""What ROOT trees, Parquet files and histograms share: named columns, and the mapping from them to events."""
