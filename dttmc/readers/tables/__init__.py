"""Tables from delimited text, workbooks and Parquet files."""
