"""The formulas of the measures, the weightings and the bounds on error."""
