"""The model of a TPC and a time-of-flight system."""
