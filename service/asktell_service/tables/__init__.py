"""Files as tables, and tables as CSV. Bytes in, bytes out: no database and no study."""
