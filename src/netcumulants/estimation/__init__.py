"""From sums to numbers: classes, quantities, differences, systematic errors and warnings, as plain data."""
