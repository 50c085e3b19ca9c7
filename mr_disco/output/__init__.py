"""From pairs and figures to what the user sees: lines, the summary and the report."""
