"""Counts pairs in tiles, and scores them. Every estimator but the textbook's hands its documents to this.

A mapper thins documents (`coins`, `thinning`), cuts them by groups of items (`grid`, `slices`), and sends two
groups' slices to each tile (`tiles`). A reducer finds each owner's partners there (`finding`, `ranges`), adds
them up (`accumulators`), and keeps the pairs that pass (`selectors`, `best`). The `route` says how, and
`reducing` does it.
"""
