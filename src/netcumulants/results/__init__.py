"""From sums to tables, figures, the report and the exports."""
