"""Weighted cosine: the weights of the cells, the sampling, and the recount."""
