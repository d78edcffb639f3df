"""`Result`, a thin front over estimation and reporting, and the output folder."""
