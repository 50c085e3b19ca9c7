"""A run's plan, and the steps and tasks that carry it out."""
