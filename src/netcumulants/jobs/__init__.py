"""Whole jobs on files: run, merge, convert, skim and inspect, with their tasks, back ends and checkpoints."""
