"""Reads Parquet with pyarrow, which is imported only once a Parquet file has been met."""
