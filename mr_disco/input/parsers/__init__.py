"""One module for each format of text: lines in, rows of names out."""
