"""Everything read or written: quote files, the Parquet lake, SQL and its migrations."""
