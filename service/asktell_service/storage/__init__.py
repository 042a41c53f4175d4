"""The database: its schema, connections and queries."""
