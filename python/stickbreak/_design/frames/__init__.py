"""From users' tables to rows: containers, text, dates and Dask frames."""
