"""--textbook: the paper's mappers and reducers as printed."""
