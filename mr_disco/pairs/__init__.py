"""Counts pairs in tiles, and scores them. Every estimator but the textbook's hands its documents to this.

Documents are the rows of a matrix A, and items its columns. A *cell* is a nonzero of A, and an item's
*magnitude* is the number of its cells. A *tile* is a block of AᵀA, whose rows are *owners* and whose columns
are *partners*.

A mapper thins documents (`coins`, `thinning`), cuts them by groups of items (`grid`, `slices`), and sends two
groups' slices to each tile (`tiles`). A reducer finds each owner's partners there (`finding`, `ranges`), adds
them up (`accumulators`), and keeps the pairs that pass (`selectors`, `best`). The `route` says how, and
`reducing` does it.
"""
