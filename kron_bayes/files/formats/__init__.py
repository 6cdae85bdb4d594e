"""From a file's bytes to a table with named columns, one module a format."""
