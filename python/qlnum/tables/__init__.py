"""One reader of tables, and on it tone lists, books and channel plans."""
