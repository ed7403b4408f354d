"""What a report section is written with: charts, tables, formats and queries."""
