"""What every layer shares: errors, weeks and months, headline figures and safe file writes."""
