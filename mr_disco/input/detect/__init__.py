"""What is this file? Tells its format from its name and its first lines."""
