"""One module for each format in `mr_disco.input.formats`, and what several of them share."""
